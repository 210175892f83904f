// Core 1 of hosts that are given as their files under /sys/devices/system/cpu.
#include "reservation/energy/core_speed.h"

#include <gtest/gtest.h>

#include "agent/deadline/charge_rate.h"

namespace slotshift::agent {
namespace {

using Files = std::map<std::string, std::string>;

// Rated at 2400 MHz, with turbo up to 3200.
Files Xeon() {
  return {{"online", "0-1"},
          {"intel_pstate/no_turbo", "0"},
          {"cpu0/cpufreq/base_frequency", "2400000"},
          {"cpu0/acpi_cppc/highest_perf", "32"},
          {"cpu1/acpi_cppc/highest_perf", "32"},
          {"cpu1/acpi_cppc/nominal_perf", "24"},
          {"cpu1/cpufreq/scaling_driver", "intel_pstate"},
          {"cpu1/cpufreq/scaling_governor", "performance"},
          {"cpu1/cpufreq/cpuinfo_max_freq", "3200000"},
          {"cpu1/cpufreq/scaling_max_freq", "3200000"},
          {"cpu1/cpufreq/scaling_min_freq", "800000"}};
}

HostReader Host(Files changes, Files files = Xeon()) {
  changes.merge(files);
  return [changes](const std::string& path) {
    const std::string folder = "/sys/devices/system/cpu/";
    const auto found = changes.find(path.starts_with(folder) ? path.substr(folder.size()) : path);
    return found == changes.end() ? "" : found->second;
  };
}

CoreSpeed SpeedOf(const HostReader& host) { return ReadCoreSpeeds({1}, host).at(1); }

TEST(CoreSpeed, ACapOnTurboIsNone) {
  EXPECT_FALSE(SpeedOf(Host({})).capped());
  EXPECT_FALSE(SpeedOf(Host({{"cpu1/cpufreq/scaling_max_freq", "2394000"}})).capped());
  EXPECT_EQ(SpeedOf(Host({{"cpu1/cpufreq/scaling_max_freq", "1200000"}})).AllowedPpm(), 500'000);
}

TEST(CoreSpeed, AGovernorThatHoldsACoreDownIsACap) {
  Files files = {{"cpu1/cpufreq/scaling_governor", "powersave"}};
  EXPECT_FALSE(SpeedOf(Host(files)).capped());
  files["cpu1/cpufreq/scaling_driver"] = "intel_cpufreq";
  EXPECT_EQ(SpeedOf(Host(files)).allowed_khz, 800'000);
  EXPECT_EQ(SpeedOf(Host(files)).governor, "powersave");
  files["cpu1/cpufreq/scaling_governor"] = "userspace";
  files["cpu1/cpufreq/scaling_setspeed"] = "1600000";
  EXPECT_EQ(SpeedOf(Host(files)).allowed_khz, 1'600'000);
}

TEST(CoreSpeed, WhatAHostDoesNotTellLowersNothing) {
  for (const HostReader& host :
       {Host({}, {}), HostReader([](const std::string&) { return "<unknown>"; })}) {
    EXPECT_EQ(SpeedOf(host).AllowedPpm(), 1'000'000);
    EXPECT_EQ(LowestChargeRatePpm({1}, host), 1'000'000);
  }
}

TEST(ChargeRate, IsFullSpeedOverTurbo) {
  EXPECT_EQ(LowestChargeRatePpm({1}, Host({})), 750'000);
  EXPECT_EQ(LowestChargeRatePpm({1}, Host({{"intel_pstate/no_turbo", "1"},
                                           {"cpu1/cpufreq/cpuinfo_max_freq", "2400000"}})),
            1'000'000);
}

TEST(ChargeRate, StaysLowWhereTheSchedulerIsNotToldThatTurboIsOff) {
  EXPECT_EQ(LowestChargeRatePpm({1}, Host({{"intel_pstate/no_turbo", ""},
                                           {"cpu1/cpufreq/cpuinfo_max_freq", "2400000"}})),
            750'000);
}

TEST(ChargeRate, IsLowerOnAWeakCore) {
  EXPECT_EQ(LowestChargeRatePpm({1}, Host({{"cpu0/acpi_cppc/highest_perf", "64"}})), 375'000);
  EXPECT_EQ(LowestChargeRatePpm({1}, Host({{"cpu1/cpu_capacity", "256"}}, {})), 250'000);
}

}  // namespace
}  // namespace slotshift::agent
