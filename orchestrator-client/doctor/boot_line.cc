#include "orchestrator-client/doctor/boot_line.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"

namespace slotshift::doctor {
namespace {

using Words = std::vector<std::string>;

Words BootedWith(const HostFiles& host) {
  return absl::StrSplit(host.Text("/proc/cmdline"), ' ', absl::SkipEmpty());
}

// What the next update-grub would boot with.
Words Configured(const HostFiles& host) {
  Words words;
  const Words lines = absl::StrSplit(host.Hint("/etc/default/grub"), '\n');
  for (const std::string& line : lines) {
    if (!line.starts_with("GRUB_CMDLINE_LINUX")) continue;
    const Words more = absl::StrSplit(line, absl::ByAnyChar(" \"'"), absl::SkipEmpty());
    words.insert(words.end(), more.begin(), more.end());
  }
  return words;
}

std::string NameOf(const std::string& parameter) {
  return parameter.substr(0, parameter.find('='));
}

std::optional<std::string> LastNamed(const Words& words, const std::string& name) {
  const auto found = std::find_if(words.rbegin(), words.rend(),
                                  [&](const std::string& word) { return NameOf(word) == name; });
  return found == words.rend() ? std::nullopt : std::optional(*found);
}

std::string InGrub(const Words& edits) {
  return absl::StrCat("in GRUB_CMDLINE_LINUX in /etc/default/grub, ", absl::StrJoin(edits, " and "),
                      ", then run update-grub and reboot");
}

}  // namespace

std::optional<std::string> BootValue(const HostFiles& host, const std::string& name) {
  const auto word = LastNamed(BootedWith(host), name);
  if (!word) return std::nullopt;
  return word->substr(std::min(word->size(), name.size() + 1));
}

std::string BootWith(const HostFiles& host, const Words& parameters) {
  const Words booted = BootedWith(host);
  const Words configured = Configured(host);
  Words edits;
  Words pending;
  for (const std::string& wanted : parameters) {
    const auto running = LastNamed(booted, NameOf(wanted));
    if (running == wanted) continue;
    auto present = LastNamed(configured, NameOf(wanted));
    if (!present) present = running;
    if (present == wanted) {
      pending.push_back(wanted);
    } else {
      edits.push_back(present ? absl::StrCat("replace ", *present, " with ", wanted)
                              : "add " + wanted);
    }
  }
  if (!edits.empty()) return InGrub(edits);
  if (pending.empty()) return "";
  return absl::StrCat("/etc/default/grub has ", absl::StrJoin(pending, " "),
                      " already, so run update-grub and reboot");
}

std::string BootWithout(const HostFiles& host, const Words& parameters) {
  Words edits;
  for (const std::string& word : BootedWith(host)) {
    if (std::ranges::count(parameters, word) + std::ranges::count(parameters, NameOf(word)) > 0) {
      edits.push_back("remove " + word);
    }
  }
  return edits.empty() ? "" : InGrub(edits);
}

bool IsLockedDown(const HostFiles& host) {
  // Such as "none [integrity] confidentiality".
  const std::string modes = host.Hint("/sys/kernel/security/lockdown");
  return !modes.empty() && !absl::StrContains(modes, "[none]");
}

}  // namespace slotshift::doctor
