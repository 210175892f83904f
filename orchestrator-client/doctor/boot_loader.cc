#include "orchestrator-client/doctor/boot_loader.h"

#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"

namespace slotshift::doctor {
namespace {

constexpr char kGrubFile[] = "/etc/default/grub";
constexpr char kGrubFolder[] = "/etc/default/grub.d/";
constexpr char kGrubVariable[] = "GRUB_CMDLINE_LINUX";
constexpr char kSystemdBootFile[] = "/etc/kernel/cmdline";

void AddWords(absl::string_view text, const std::string& place,
              std::vector<BootLoader::Word>& words) {
  for (const absl::string_view word :
       absl::StrSplit(text, absl::ByAnyChar(" \t\n\"'"), absl::SkipEmpty())) {
    words.push_back({std::string(word), place});
  }
}

// Proxmox keeps its own copies of the boot entries, whichever loader it uses.
std::string Apply(const HostFiles& host, const std::string& command) {
  const bool proxmox = host.Exists("/etc/kernel/proxmox-boot-uuids");
  return absl::StrCat("run ", proxmox ? "proxmox-boot-tool refresh" : command, " and reboot");
}

// update-grub sources these as shell scripts, so a later one adds to a variable or replaces it.
BootLoader ReadGrub(const HostFiles& host) {
  std::vector<std::string> files = {kGrubFile};
  for (const std::string& name : host.Files(kGrubFolder)) {
    if (name.ends_with(".cfg")) files.push_back(kGrubFolder + name);
  }
  BootLoader grub{{}, absl::StrCat(kGrubVariable, " in ", kGrubFile), Apply(host, "update-grub")};
  std::map<std::string, std::vector<BootLoader::Word>> variables;
  for (const std::string& file : files) {
    const std::string script = absl::StrReplaceAll(host.Hint(file), {{"\\\n", ""}});
    const char* owner = absl::StrContains(script, "Written by the Ansible role slotshift")
                            ? " (and in the variables of the Ansible role, which rewrites it)"
                            : "";
    for (absl::string_view line : absl::StrSplit(script, '\n')) {
      line = absl::StripPrefix(absl::StripLeadingAsciiWhitespace(line), "export ");
      const auto [name, value] = std::pair<std::string, std::string>(
          absl::StrSplit(line.substr(0, line.find(" #")), absl::MaxSplits('=', 1)));
      if (name != kGrubVariable && name != absl::StrCat(kGrubVariable, "_DEFAULT")) continue;
      const std::string place = absl::StrCat(name, " in ", file, owner);
      if (!absl::StrContains(value, "$" + name) && !absl::StrContains(value, "${" + name)) {
        variables[name].clear();
        if (name == kGrubVariable) grub.place_for_new_words = place;
      }
      AddWords(value, place, variables[name]);
    }
  }
  for (const auto& [name, words] : variables) {
    grub.words.insert(grub.words.end(), words.begin(), words.end());
  }
  return grub;
}

BootLoader ReadSystemdBoot(const HostFiles& host) {
  BootLoader loader{
      {},
      kSystemdBootFile,
      Apply(host, "dpkg-reconfigure linux-image-" + host.Hint("/proc/sys/kernel/osrelease"))};
  // Without that file, new entries take over the line that was booted.
  const bool exists = host.Exists(kSystemdBootFile);
  if (!exists) loader.place_for_new_words += ", made from /proc/cmdline without its initrd=";
  AddWords(host.Hint(exists ? kSystemdBootFile : "/proc/cmdline"), loader.place_for_new_words,
           loader.words);
  return loader;
}

}  // namespace

BootLoader FindBootLoader(const HostFiles& host) {
  // These files only choose the words of a fix, so one that cannot be read is no fault.
  const HostFiles hints = host.Afresh();
  // A host can have the files of both loaders. Each leaves its own mark on the line.
  const std::string booted = hints.Hint("/proc/cmdline");
  if (absl::StrContains(booted, "BOOT_IMAGE=")) return ReadGrub(hints);
  if (absl::StrContains(booted, "initrd=\\") || hints.Exists(kSystemdBootFile)) {
    return ReadSystemdBoot(hints);
  }
  if (hints.Exists(kGrubFile)) return ReadGrub(hints);
  BootLoader unknown{{}, "the boot loader's kernel command line", "reboot"};
  AddWords(booted, unknown.place_for_new_words, unknown.words);
  return unknown;
}

}  // namespace slotshift::doctor
