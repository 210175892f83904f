#include "agent/host/proc.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <filesystem>
#include <system_error>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "agent/host/descriptor.h"

namespace slotshift::agent {
namespace {

constexpr pid_t kKthreadd = 2;

absl::Status TaskFileError(const std::string& path) {
  return absl::ErrnoToStatus(errno == ESRCH ? ENOENT : errno, absl::StrCat("cannot read ", path));
}

std::vector<pid_t> TasksIn(const std::string& folder) {
  std::vector<pid_t> tasks;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder, error);
       !error && entry != std::filesystem::directory_iterator(); entry.increment(error)) {
    pid_t task = 0;
    if (absl::SimpleAtoi(entry->path().filename().string(), &task)) tasks.push_back(task);
  }
  return tasks;
}

}  // namespace

absl::StatusOr<std::string> ReadTaskFile(pid_t task, std::string_view file) {
  const std::string path = absl::StrCat("/proc/", task, "/", std::string(file));
  const Descriptor fd(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (fd.get() < 0) return TaskFileError(path);
  std::string text;
  std::array<char, 4096> buffer{};
  for (;;) {
    const ssize_t count = read(fd.get(), buffer.data(), buffer.size());
    if (count < 0) return TaskFileError(path);
    if (count == 0) return text;
    text.append(buffer.data(), static_cast<size_t>(count));
  }
}

absl::StatusOr<std::string> ThreadName(pid_t thread) {
  auto name = ReadTaskFile(thread, "comm");
  if (name.ok() && name->ends_with('\n')) name->pop_back();
  return name;
}

absl::StatusOr<absl::Duration> CpuTimeOf(pid_t thread) {
  const auto figures = ReadTaskFile(thread, "schedstat");
  if (!figures.ok()) return figures.status();
  int64_t nanoseconds = 0;
  if (!absl::SimpleAtoi(figures->substr(0, figures->find(' ')), &nanoseconds)) {
    return absl::InternalError(absl::StrCat("the schedstat of thread ", thread, " has no time"));
  }
  return absl::Nanoseconds(nanoseconds);
}

absl::StatusOr<std::vector<std::string>> StatFields(pid_t thread) {
  const auto stat = ReadTaskFile(thread, absl::StrCat("task/", thread, "/stat"));
  if (!stat.ok()) return stat.status();
  // The name may hold spaces and parentheses of its own.
  std::vector<std::string> fields =
      absl::StrSplit(stat->substr(stat->rfind(')') + 1), ' ', absl::SkipEmpty());
  return fields;
}

std::string StatusField(const std::string& status, const std::string& name) {
  // Linux escapes a line break in the thread's name.
  const std::string label = absl::StrCat("\n", name, ":\t");
  const size_t at = status.find(label);
  if (at == std::string::npos) return "";
  const size_t start = at + label.size();
  return status.substr(start, status.find('\n', start) - start);
}

std::vector<pid_t> AllProcesses() { return TasksIn("/proc"); }

std::vector<pid_t> ThreadsOf(pid_t process) {
  return TasksIn(absl::StrCat("/proc/", process, "/task"));
}

std::vector<pid_t> KernelThreadsServing(pid_t process) {
  std::vector<pid_t> threads;
  // In a container, process 2 is something else.
  if (ThreadName(kKthreadd).value_or("") != "kthreadd") return threads;
  const std::string children = ReadTaskFile(kKthreadd, "task/2/children").value_or("");
  for (const absl::string_view child : absl::StrSplit(children, ' ', absl::SkipEmpty())) {
    pid_t thread = 0;
    if (!absl::SimpleAtoi(child, &thread)) continue;
    const std::string name = ThreadName(thread).value_or("");
    if (name == absl::StrCat("kvm-pit/", process) || name == absl::StrCat("vhost-", process)) {
      threads.push_back(thread);
    }
  }
  return threads;
}

}  // namespace slotshift::agent
