#include "agent/config/config_file.h"

#include <algorithm>
#include <filesystem>
#include <map>
#include <utility>

#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "agent/config/settings.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/host_cpu_list.h"
#include "reservation/text/text_file.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

constexpr size_t kLargestConfigBytes = size_t{1} << 20;

// A '#' starts a comment at the start of a line or after a space, so a path may contain one.
absl::string_view WithoutComment(absl::string_view line) {
  return Trimmed(line.substr(0, std::min(line.find(" #"), line.find("\t#"))));
}

absl::StatusOr<absl::string_view> Unquoted(absl::string_view text) {
  if (text.empty() || (text.front() != '"' && text.front() != '\'')) return WithoutComment(text);
  const size_t end = text.find(text.front(), 1);
  if (end == absl::string_view::npos || !WithoutComment(text.substr(end + 1)).empty()) {
    return absl::InvalidArgumentError("put quotes around the whole value, or use none");
  }
  return text.substr(1, end - 1);
}

absl::StatusOr<std::vector<int>> SectionCores(absl::string_view line) {
  const std::string folded = Folded(WithoutComment(line));
  absl::string_view rest = folded;
  if (absl::ConsumePrefix(&rest, "[") && absl::ConsumeSuffix(&rest, "]")) {
    rest = Trimmed(rest);
    if (absl::ConsumePrefix(&rest, "cores") || absl::ConsumePrefix(&rest, "core")) {
      SS_ASSIGN_OR_RETURN(std::vector<int> cores, ParseHostCpuList(rest, LastPossibleCpu()));
      if (!cores.empty()) return cores;
    }
  }
  return absl::InvalidArgumentError(Quoted(line) + " is no section; write [core 3] or [cores 2-7]");
}

absl::StatusOr<const Setting*> SettingNamed(absl::string_view key) {
  const std::string name =
      absl::StrReplaceAll(Folded(absl::StripPrefix(key, "--")), {{"_", "-"}, {" ", "-"}});
  std::vector<std::string> known;
  for (const Setting& setting : Settings()) {
    if (setting.name == name) return &setting;
    known.push_back(setting.name);
  }
  return absl::InvalidArgumentError(Quoted(Trimmed(key)) + " is no setting; " +
                                    SuggestWord(name, known));
}

class ConfigReader {
 public:
  explicit ConfigReader(std::string path) : path_(std::move(path)) {}

  absl::Status Read(absl::string_view line, size_t number) {
    if (line.empty() || line.front() == '#' || line.front() == ';') return absl::OkStatus();
    if (line.front() == '[') {
      SS_ASSIGN_OR_RETURN(section_, SectionCores(line));
      return absl::OkStatus();
    }
    const size_t equals = line.find('=');
    if (equals == absl::string_view::npos) {
      return absl::InvalidArgumentError(Quoted(line) +
                                        " is not `name = value`; start a comment with #");
    }
    SS_ASSIGN_OR_RETURN(const Setting* setting, SettingNamed(line.substr(0, equals)));
    SS_ASSIGN_OR_RETURN(const absl::string_view value, Unquoted(Trimmed(line.substr(equals + 1))));
    SS_RETURN_IF_ERROR(CheckPlace(*setting, number));
    assignments_.push_back({.name = setting->name,
                            .value = std::string(value),
                            .origin = absl::StrCat(path_, ":", number, ": ", setting->name),
                            .folder = std::filesystem::path(path_).parent_path(),
                            .cores = section_});
    return absl::OkStatus();
  }

  const std::vector<Assignment>& assignments() const { return assignments_; }

 private:
  absl::Status CheckPlace(const Setting& setting, size_t number) {
    if (!section_.empty() && !setting.per_core()) {
      return absl::InvalidArgumentError(setting.name +
                                        " is for the whole node; move it above the first section");
    }
    if (setting.repeats()) return absl::OkStatus();
    for (const int core : section_.empty() ? std::vector{-1} : section_) {
      const auto [first, added] = lines_.try_emplace({setting.name, core}, number);
      if (added) continue;
      return absl::InvalidArgumentError(
          absl::StrCat(setting.name, " is set on line ", first->second, " too; keep one of them"));
    }
    return absl::OkStatus();
  }

  std::string path_;
  std::vector<int> section_;
  std::vector<Assignment> assignments_;
  // Where each setting was given, by name and core; -1 stands for the whole node.
  std::map<std::pair<std::string, int>, size_t> lines_;
};

}  // namespace

absl::StatusOr<std::vector<Assignment>> ReadConfigFile(const std::string& path) {
  SS_ASSIGN_OR_RETURN(const std::string text,
                      ReadTextFile(path, {.max_bytes = kLargestConfigBytes}));
  ConfigReader reader(path);
  size_t number = 0;
  for (const absl::string_view line : absl::StrSplit(text, '\n')) {
    const absl::Status status = reader.Read(Trimmed(line), ++number);
    if (!status.ok()) return ErrorAt(path, number, status.message());
  }
  return reader.assignments();
}

}  // namespace slotshift::agent
