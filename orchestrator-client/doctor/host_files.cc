#include "orchestrator-client/doctor/host_files.h"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <sstream>
#include <system_error>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "reservation/text/cpu_list.h"

namespace slotshift::doctor {

namespace fs = std::filesystem;

bool HostFiles::Exists(const std::string& path) const {
  std::error_code error;
  return fs::exists(root_ + path, error);
}

bool HostFiles::IsExecutable(const std::string& path) const {
  std::error_code error;
  const fs::file_status file = fs::status(root_ + path, error);
  return fs::is_regular_file(file) &&
         (file.permissions() & fs::perms::owner_exec) != fs::perms::none;
}

std::optional<std::string> HostFiles::Text(const std::string& path) const {
  const std::ifstream file(root_ + path);
  if (!file) return std::nullopt;
  std::ostringstream text;
  text << file.rdbuf();
  return std::string(absl::StripAsciiWhitespace(text.str()));
}

std::optional<int64_t> HostFiles::Number(const std::string& path) const {
  int64_t number = 0;
  if (!absl::SimpleAtoi(Text(path).value_or(""), &number)) return std::nullopt;
  return number;
}

std::vector<int> HostFiles::CpuList(const std::string& path) const {
  return ParseCpuList(Text(path).value_or("")).value_or(std::vector<int>());
}

std::vector<int> HostFiles::CpuMask(const std::string& path) const {
  constexpr int kCpusPerDigit = 4;
  std::string digits = Text(path).value_or("");
  std::erase(digits, ',');
  std::reverse(digits.begin(), digits.end());
  std::vector<int> cpus;
  int cpu = 0;
  for (const char digit : digits) {
    unsigned bits = 0;
    if (!absl::SimpleHexAtoi(absl::string_view(&digit, 1), &bits)) return {};
    for (int bit = 0; bit < kCpusPerDigit; ++bit, ++cpu) {
      if ((bits >> bit & 1U) != 0) cpus.push_back(cpu);
    }
  }
  return cpus;
}

std::vector<std::string> HostFiles::Folders(const std::string& path) const {
  std::vector<std::string> names;
  std::error_code error;
  for (fs::directory_iterator entry(root_ + path, error); !error && entry != fs::end(entry);
       entry.increment(error)) {
    std::error_code ignored;
    if (entry->is_directory(ignored)) names.push_back(entry->path().filename());
  }
  std::sort(names.begin(), names.end());
  return names;
}

std::string CpuFile(const std::string& name) { return "/sys/devices/system/cpu/" + name; }

std::string CpuFile(int cpu, const std::string& name) {
  return CpuFile(absl::StrCat("cpu", cpu, "/", name));
}

std::vector<int> Without(const std::vector<int>& cpus, const std::vector<int>& others) {
  std::vector<int> rest;
  std::set_difference(cpus.begin(), cpus.end(), others.begin(), others.end(),
                      std::back_inserter(rest));
  return rest;
}

std::vector<int> Common(const std::vector<int>& cpus, const std::vector<int>& others) {
  return Without(cpus, Without(cpus, others));
}

}  // namespace slotshift::doctor
