#include "orchestrator-client/doctor/tuned_profile.h"

#include <set>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace slotshift::doctor {
namespace {

struct Setting {
  std::string file;
  std::string name;
  std::string value;
};

std::vector<Setting> SettingsIn(const HostFiles& host, const std::string& file) {
  std::vector<Setting> settings;
  for (const absl::string_view line : absl::StrSplit(host.Hint(file), '\n')) {
    const auto [name, value] = std::pair<absl::string_view, absl::string_view>(
        absl::StrSplit(line, absl::MaxSplits('=', 1)));
    settings.push_back({file, std::string(absl::StripAsciiWhitespace(name)),
                        std::string(absl::StripAsciiWhitespace(value))});
  }
  return settings;
}

std::vector<std::string> Split(const std::string& text, absl::string_view separators) {
  return absl::StrSplit(text, absl::ByAnyChar(separators), absl::SkipEmpty());
}

// Of these profiles and all that they include. One that overrides another comes first.
std::vector<Setting> SettingsOf(const HostFiles& host, std::vector<std::string> profiles) {
  std::vector<Setting> settings;
  std::set<std::string> seen;
  while (!profiles.empty()) {
    const std::string profile = std::move(profiles.back());
    profiles.pop_back();
    for (const char* folder :
         {"/etc/tuned/profiles/", "/etc/tuned/", "/usr/lib/tuned/profiles/", "/usr/lib/tuned/"}) {
      const std::string file = absl::StrCat(folder, profile, "/tuned.conf");
      if (!host.Afresh().Exists(file) || !seen.insert(file).second) continue;
      for (const Setting& setting : SettingsIn(host, file)) {
        settings.push_back(setting);
        if (setting.name != "include" || setting.value.starts_with('/')) continue;
        for (const std::string& included : Split(setting.value, " ,;"))
          profiles.push_back(included);
      }
      break;
    }
  }
  return settings;
}

// Empty if there is none.
std::string FileOfIsolatedCores(const std::vector<Setting>& settings) {
  for (const Setting& setting : settings) {
    if (setting.name == "isolated_cores" && !setting.value.starts_with('$')) return setting.file;
  }
  for (const Setting& setting : settings) {
    if (setting.name == "include" && setting.value.starts_with('/')) return setting.value;
  }
  return "";
}

// For a parameter that the profile makes from its variable isolated_cores.
std::string SetIsolatedCores(const std::string& word, const std::string& wanted) {
  const std::string cpus = wanted.substr(wanted.find_first_of("0123456789"));
  if (wanted.starts_with("irqaffinity=")) return "make isolated_cores leave only CPU " + cpus;
  const bool steer =
      absl::StrContains(wanted, "managed_irq") && !absl::StrContains(word, "managed_irq");
  return absl::StrCat("set isolated_cores=", cpus, steer ? " and isolate_managed_irq=Y" : "");
}

}  // namespace

std::vector<std::string> TunedWords(const HostFiles& host) {
  for (const Setting& setting : SettingsIn(host, "/etc/tuned/bootcmdline")) {
    if (setting.name == "TUNED_BOOT_CMDLINE") return Split(setting.value, " \"'");
  }
  return {};
}

TunedEdit EditTunedWord(const HostFiles& host, const std::string& word, const std::string& wanted) {
  const std::string active = host.Hint("/etc/tuned/active_profile");
  const std::string apply = absl::StrCat("run tuned-adm profile ", active, " and reboot");
  const std::vector<Setting> settings = SettingsOf(host, Split(active, " "));
  const std::string name = word.substr(0, word.find('='));
  const std::string variables = FileOfIsolatedCores(settings);
  const bool lists_cpus = wanted.find_first_of("0123456789") != std::string::npos;
  for (const Setting& setting : settings) {
    if (!setting.name.starts_with("cmdline") || setting.value.starts_with('-')) continue;
    for (const std::string& pattern : Split(setting.value, " +")) {
      if (pattern.starts_with(name + "=") && pattern.ends_with("isolated_cores}") && lists_cpus &&
          !variables.empty()) {
        return {variables, SetIsolatedCores(word, wanted), apply};
      }
      if (pattern == word && setting.file.starts_with("/etc/")) {
        return {
            absl::StrCat(setting.name, " in ", setting.file),
            wanted.empty() ? "remove " + word : absl::StrCat("replace ", word, " with ", wanted),
            apply};
      }
    }
  }
  // An upgrade would undo a change to a profile that comes with tuned.
  return {
      absl::StrCat("[bootloader] of a tuned profile of your own that includes ", active),
      absl::StrCat("set cmdline_without_", name, "=-", word,
                   wanted.empty() ? "" : absl::StrCat(" and cmdline_with_", name, "=+", wanted)),
      "run tuned-adm profile with its name and reboot"};
}

}  // namespace slotshift::doctor
