#include "orchestrator-client/qualify/machine.h"

#include <linux/perf_event.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "reservation/energy/core_speed.h"
#include "reservation/text/words.h"

namespace slotshift::qualify {
namespace {

std::string CpuInfo(const HostFiles& host, absl::string_view key) {
  const std::string text = host.Hint("/proc/cpuinfo");
  for (const absl::string_view line : absl::StrSplit(text, '\n')) {
    const size_t colon = line.find(':');
    if (Trimmed(line.substr(0, colon)) == key) return std::string(Trimmed(line.substr(colon + 1)));
  }
  return "";
}

// arm64 has numbers for a name.
std::string Processor(const HostFiles& host) {
  const std::string part = CpuInfo(host, "CPU part");
  if (part.empty()) return CpuInfo(host, "model name");
  return absl::StrCat("implementer ", CpuInfo(host, "CPU implementer"), ", part ", part);
}

// A board that boots with a device tree often has no DMI tables.
std::string Board(const HostFiles& host) {
  const std::string model = host.Hint("/sys/firmware/devicetree/base/model");
  return model.substr(0, model.find('\0'));
}

}  // namespace

std::vector<std::pair<std::string, std::string>> DescribeMachine(const HostFiles& host) {
  const auto dmi = [&](const char* first, const char* second) {
    const std::string folder = "/sys/class/dmi/id/";
    return absl::StrCat(host.Hint(folder + first), " ", host.Hint(folder + second));
  };
  const std::string system = dmi("sys_vendor", "product_name");
  std::vector<std::pair<std::string, std::string>> facts = {
      {"system", Trimmed(system).empty() ? Board(host) : system},
      {"firmware", dmi("bios_vendor", "bios_version")},
      {"processor", Processor(host)},
      {"microcode", CpuInfo(host, "microcode")},
      {"cpus", host.Hint(CpuFile("online"))},
      {"cpufreq", host.Hint(CpuFile(0, "cpufreq/scaling_driver"))},
      {"cpuidle", host.Hint(CpuFile("cpuidle/current_driver"))},
      {"kernel", host.Hint("/proc/sys/kernel/osrelease")}};
  for (auto& [name, value] : facts) value = Printable(Trimmed(value));
  std::erase_if(facts, [](const auto& fact) { return fact.second.empty(); });
  return facts;
}

double TurboFactor(const HostFiles& host, int core) {
  const int64_t full_khz = ReadCoreSpeeds({core})[core].full_khz;
  int64_t highest_khz = full_khz;
  for (const int cpu : host.CpuList(CpuFile("online"))) {
    highest_khz = std::max(highest_khz, CpuNumber(ReadHostFile, cpu, "cpufreq/cpuinfo_max_freq"));
  }
  return full_khz == 0 ? 1 : static_cast<double>(highest_khz) / static_cast<double>(full_khz);
}

int64_t LargestCacheBytes(const HostFiles& host) {
  int64_t largest_kib = 0;
  for (const int cpu : host.Afresh().CpuList(CpuFile("online"))) {
    for (const std::string& cache : host.Afresh().Folders(CpuFile(cpu, "cache"))) {
      const std::string size = host.Hint(CpuFile(cpu, "cache/" + cache + "/size"));
      int64_t kib = 0;
      if (absl::SimpleAtoi(absl::StripSuffix(size, "K"), &kib)) {
        largest_kib = std::max(largest_kib, kib);
      }
    }
  }
  return largest_kib << 10;
}

SmiCounter::SmiCounter(const HostFiles& host, int cpu) {
  const std::string source = "/sys/bus/event_source/devices/msr/";
  const std::string event = host.Hint(source + "events/smi");
  uint64_t number = 0;
  if (!absl::SimpleHexAtoi(absl::StripPrefix(event, "event="), &number)) return;
  perf_event_attr attributes = {};
  attributes.size = sizeof attributes;
  attributes.type = host.Number(source + "type");
  attributes.config = number;
  fd_ = static_cast<int>(
      syscall(SYS_perf_event_open, &attributes, -1, cpu, -1, PERF_FLAG_FD_CLOEXEC));
}

SmiCounter::~SmiCounter() {
  if (fd_ >= 0) close(fd_);
}

std::optional<uint64_t> SmiCounter::Read() const {
  uint64_t count = 0;
  if (fd_ < 0 || read(fd_, &count, sizeof count) != sizeof count) return std::nullopt;
  return count;
}

}  // namespace slotshift::qualify
