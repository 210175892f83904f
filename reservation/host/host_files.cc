#include "reservation/host/host_files.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <iterator>
#include <system_error>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "reservation/text/cpu_list.h"

namespace slotshift {

namespace fs = std::filesystem;

void HostFiles::Remember(const std::string& path, int error) const {
  if (!unread_) unread_ = Unread{path, error};
}

fs::file_status HostFiles::Status(const std::string& path) const {
  std::error_code error;
  const fs::file_status status = fs::status(root_ + path, error);
  if (!fs::status_known(status)) Remember(path, error.value());
  return status;
}

bool HostFiles::Exists(const std::string& path) const { return fs::exists(Status(path)); }

bool HostFiles::IsExecutable(const std::string& path) const {
  const fs::file_status file = Status(path);
  return fs::is_regular_file(file) &&
         (file.permissions() & fs::perms::owner_exec) != fs::perms::none;
}

bool HostFiles::IsWritable(const std::string& path) const {
  return (Status(path).permissions() & fs::perms::owner_write) != fs::perms::none;
}

std::string HostFiles::Text(const std::string& path) const {
  // Streams do not tell why they failed, nor that a read did.
  std::FILE* file = std::fopen((root_ + path).c_str(), "re");
  if (file == nullptr) {
    Remember(path, errno);
    return "";
  }
  std::string text;
  std::array<char, 4096> buffer{};
  while (const size_t count = std::fread(buffer.data(), 1, buffer.size(), file)) {
    text.append(buffer.data(), count);
  }
  if (std::ferror(file) != 0) Remember(path, errno);
  std::fclose(file);
  return std::string(absl::StripAsciiWhitespace(text));
}

int64_t HostFiles::Number(const std::string& path) const {
  int64_t number = 0;
  if (absl::SimpleAtoi(Text(path), &number)) return number;
  Remember(path, EBADMSG);
  return 0;
}

std::vector<int> HostFiles::CpuList(const std::string& path) const {
  std::string text = Text(path);
  std::ranges::replace(text, ' ', ',');
  const auto cpus = ParseCpuList(text);
  if (!cpus.ok()) Remember(path, EBADMSG);
  return cpus.value_or(std::vector<int>());
}

std::optional<int> HostFiles::LastCpu() const {
  const std::vector<int> possible = Afresh().CpuList(CpuFile("possible"));
  return possible.empty() ? std::nullopt : std::optional(possible.back());
}

std::vector<int> HostFiles::CpuMask(const std::string& path) const {
  const auto cpus = ParseCpuMask(Text(path));
  if (!cpus) Remember(path, EBADMSG);
  return cpus.value_or(std::vector<int>());
}

std::vector<std::string> HostFiles::Names(const std::string& path, bool of_folders) const {
  std::vector<std::string> names;
  std::error_code error;
  for (fs::directory_iterator entry(root_ + path, error); !error && entry != fs::end(entry);
       entry.increment(error)) {
    std::error_code ignored;
    if (entry->is_directory(ignored) == of_folders) names.push_back(entry->path().filename());
  }
  if (error) Remember(path, error.value());
  std::sort(names.begin(), names.end());
  return names;
}

std::string CpuFile(const std::string& name) { return "/sys/devices/system/cpu/" + name; }

std::string CpuFile(int cpu, const std::string& name) {
  return CpuFile(absl::StrCat("cpu", cpu, "/", name));
}

std::optional<std::vector<int>> ParseCpuMask(std::string digits) {
  constexpr int kCpusPerDigit = 4;
  if (digits.empty()) return std::nullopt;
  std::erase(digits, ',');
  std::reverse(digits.begin(), digits.end());
  std::vector<int> cpus;
  int cpu = 0;
  for (const char digit : digits) {
    unsigned bits = 0;
    if (!absl::SimpleHexAtoi(absl::string_view(&digit, 1), &bits)) return std::nullopt;
    for (int bit = 0; bit < kCpusPerDigit; ++bit, ++cpu) {
      if ((bits >> bit & 1U) != 0) cpus.push_back(cpu);
    }
  }
  return cpus;
}

bool HasCpuFlag(const HostFiles& host, const std::string& flag) {
  for (const absl::string_view line : absl::StrSplit(host.Text("/proc/cpuinfo"), '\n')) {
    if (line.substr(0, line.find_first_of(" \t:")) != "flags") continue;
    const std::vector<std::string> flags = absl::StrSplit(line, ' ');
    return std::ranges::count(flags, flag) > 0;
  }
  return false;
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

std::vector<int> Either(const std::vector<int>& cpus, const std::vector<int>& others) {
  std::vector<int> all;
  std::ranges::set_union(cpus, others, std::back_inserter(all));
  return all;
}

}  // namespace slotshift
