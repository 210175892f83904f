#include "reservation/energy/core_speed.h"

#include <algorithm>
#include <cmath>
#include <fstream>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "reservation/text/units.h"

namespace slotshift {
namespace {

constexpr int64_t kKhzPerMhz = 1000;
constexpr int kPageBytes = 4096;

std::string CpuText(const HostReader& read, int cpu, const std::string& file) {
  return read(absl::StrCat("/sys/devices/system/cpu/cpu", cpu, "/", file));
}

// The one frequency at which a governor keeps its core, or 0 if it follows the load.
int64_t HeldKhz(const HostReader& read, int core, const std::string& governor) {
  if (governor == "userspace") return CpuNumber(read, core, "cpufreq/scaling_setspeed");
  if (governor != "powersave") return 0;
  // In active mode these drivers give that name to an algorithm of their own.
  const std::string driver = CpuText(read, core, "cpufreq/scaling_driver");
  if (driver == "intel_pstate" || driver.ends_with("epp")) return 0;
  return CpuNumber(read, core, "cpufreq/scaling_min_freq");
}

CoreSpeed ReadCoreSpeed(const HostReader& read, int core, int64_t rated_khz) {
  CoreSpeed speed;
  speed.full_khz = FullSpeedKhz(read, core, rated_khz);
  speed.allowed_khz = speed.full_khz;
  const auto lower_to = [&](int64_t khz, const std::string& governor) {
    // Drivers round a frequency to their own steps.
    if (khz == 0 || khz >= speed.allowed_khz - speed.full_khz / 100) return;
    speed.allowed_khz = khz;
    speed.governor = governor;
  };
  lower_to(CpuNumber(read, core, "cpufreq/scaling_max_freq"), "");
  const std::string governor = CpuText(read, core, "cpufreq/scaling_governor");
  lower_to(HeldKhz(read, core, governor), governor);
  return speed;
}

}  // namespace

std::string ReadHostFile(const std::string& path) {
  std::string text(kPageBytes, '\0');
  text.resize(std::ifstream(path).read(text.data(), kPageBytes).gcount());
  absl::StripAsciiWhitespace(&text);
  return text;
}

int64_t CpuNumber(const HostReader& read, int cpu, const std::string& file) {
  uint32_t number = 0;
  return absl::SimpleAtoi(CpuText(read, cpu, file), &number) ? number : 0;
}

int64_t RatedKhz(const HostReader& read, int boot_cpu) {
  if (const int64_t khz = CpuNumber(read, boot_cpu, "cpufreq/base_frequency")) return khz;
  if (const int64_t mhz = CpuNumber(read, boot_cpu, "acpi_cppc/nominal_freq")) {
    return mhz * kKhzPerMhz;
  }
  // Older Intel processors say it only in their name: "E5-2680 v4 @ 2.40GHz".
  const std::string info = read("/proc/cpuinfo");
  const size_t at = info.find(" @ ");
  double ghz = 0;
  if (at == std::string::npos ||
      !absl::SimpleAtod(info.substr(at + 3, info.find("GHz", at) - at - 3), &ghz)) {
    return 0;
  }
  return std::llround(ghz * 1000) * kKhzPerMhz;
}

int64_t FullSpeedKhz(const HostReader& read, int core, int64_t rated_khz) {
  std::vector<int64_t> steps;
  const std::string listed = CpuText(read, core, "cpufreq/scaling_available_frequencies");
  for (const absl::string_view word : absl::StrSplit(listed, ' ')) {
    if (uint32_t khz = 0; absl::SimpleAtoi(word, &khz)) steps.push_back(khz);
  }
  if (steps.empty()) {
    const int64_t highest = CpuNumber(read, core, "cpufreq/cpuinfo_max_freq");
    return rated_khz > 0 ? std::min(rated_khz, highest) : highest;
  }
  std::ranges::sort(steps, std::greater());
  // ACPI lists turbo as a step of 1 MHz.
  return steps.size() > 1 && steps[0] - steps[1] <= kKhzPerMhz ? steps[1] : steps[0];
}

uint32_t CoreSpeed::AllowedPpm() const {
  return capped() ? static_cast<uint32_t>(allowed_khz * kWholeCorePpm / full_khz) : kWholeCorePpm;
}

CoreSpeeds ReadCoreSpeeds(const std::vector<int>& cores, const HostReader& read) {
  const int64_t rated_khz = RatedKhz(read, 0);
  CoreSpeeds speeds;
  for (const int core : cores) speeds[core] = ReadCoreSpeed(read, core, rated_khz);
  return speeds;
}

}  // namespace slotshift
