#include "agent/deadline/charge_rate.h"

#include <algorithm>

#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"

namespace slotshift::agent {
namespace {

constexpr int64_t kFullCapacity = 1024;

// A figure that the host does not give is 0, and lowers nothing.
int64_t RatioPpm(int64_t part, int64_t whole) {
  return part == 0 || part >= whole ? kWholeCorePpm : part * kWholeCorePpm / whole;
}

// On x86 a core's capacity follows from the firmware's highest_perf, and is shown nowhere else.
int64_t StrongestPerformance(const HostReader& read) {
  int64_t strongest = 0;
  const auto online = ParseCpuList(read("/sys/devices/system/cpu/online"));
  for (const int cpu : online.value_or(std::vector<int>())) {
    strongest = std::max(strongest, CpuNumber(read, cpu, "acpi_cppc/highest_perf"));
  }
  return strongest;
}

}  // namespace

uint32_t LowestChargeRatePpm(const std::vector<int>& cores, const HostReader& read) {
  const int64_t strongest = StrongestPerformance(read);
  // Only intel_pstate tells the scheduler that turbo is off, and then it lowers cpuinfo_max_freq.
  const bool follows_turbo = !read("/sys/devices/system/cpu/intel_pstate/no_turbo").empty();
  int64_t lowest_ppm = kWholeCorePpm;
  for (const auto& [core, speed] : ReadCoreSpeeds(cores, read)) {
    const int64_t highest = CpuNumber(read, core, "acpi_cppc/highest_perf");
    int64_t frequency_ppm =
        RatioPpm(speed.full_khz, CpuNumber(read, core, "cpufreq/cpuinfo_max_freq"));
    if (!follows_turbo) {
      frequency_ppm = std::min(frequency_ppm,
                               RatioPpm(CpuNumber(read, core, "acpi_cppc/nominal_perf"), highest));
    }
    const int64_t capacity_ppm =
        std::min(RatioPpm(CpuNumber(read, core, "cpu_capacity"), kFullCapacity),
                 follows_turbo ? RatioPpm(highest, strongest) : int64_t{kWholeCorePpm});
    lowest_ppm = std::min(lowest_ppm, frequency_ppm * capacity_ppm / kWholeCorePpm);
  }
  return static_cast<uint32_t>(lowest_ppm);
}

}  // namespace slotshift::agent
