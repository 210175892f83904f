// How fast a host's cores are meant to run, and how fast cpufreq's settings let them.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

namespace slotshift {

// Gives a file of /sys or /proc without the white space around it, or nothing if it cannot be read.
using HostReader = std::function<std::string(const std::string& path)>;

// The HostReader of this host. It stops after a page.
std::string ReadHostFile(const std::string& path);

// The number in a file of /sys/devices/system/cpu/cpuN, or 0.
int64_t CpuNumber(const HostReader& read, int cpu, const std::string& file);

// The processor's rated speed, or 0. The boot CPU's, because on a hybrid processor the module holds
// every core to that.
int64_t RatedKhz(const HostReader& read, int boot_cpu);

// Shares are promised at this speed: the highest that holds without turbo. 0 without a driver.
int64_t FullSpeedKhz(const HostReader& read, int core, int64_t rated_khz);

// All 0 for a core that has no cpufreq driver.
struct CoreSpeed {
  // Of full speed.
  uint32_t AllowedPpm() const;
  bool capped() const { return allowed_khz < full_khz; }

  int64_t full_khz = 0;
  // At most full speed, so a cap on turbo is none.
  int64_t allowed_khz = 0;
  // The governor that holds it there. Empty if scaling_max_freq does.
  std::string governor;
};

using CoreSpeeds = std::map<int, CoreSpeed>;

CoreSpeeds ReadCoreSpeeds(const std::vector<int>& cores, const HostReader& read = ReadHostFile);

}  // namespace slotshift
