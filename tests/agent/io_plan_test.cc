#include "agent/io/io_plan.h"

#include <random>

#include "absl/strings/str_cat.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "kmod/uapi/slotshift.h"

namespace slotshift::agent {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

// CPUs 0 and 1 do the housekeeping, and 2 is isolated but not managed.
IoHost HostWith(size_t managed_cores) {
  return {{0, 1, 2}, {0, 1}, managed_cores, absl::Microseconds(100)};
}

VmRecord VmOf(uint32_t utilization_ppm, uint32_t latency_us,
              const std::vector<std::vector<int>>& pins = {{}}) {
  VmRecord vm;
  vm.set_name("relay");
  v1::VcpuRequest& vcpu = *vm.add_vcpus()->mutable_request();
  vcpu.set_utilization_ppm(utilization_ppm);
  vcpu.set_latency_us(latency_us);
  for (const std::vector<int>& cpus : pins) {
    vm.add_io_threads()->mutable_allowed_cpus()->Assign(cpus.begin(), cpus.end());
  }
  return vm;
}

VmRecord Stating(VmRecord vm, uint32_t io_ppm) {
  vm.mutable_vcpus(0)->mutable_request()->set_io_ppm(io_ppm);
  return vm;
}

// "CPU PPM PERIOD" for each share.
std::vector<std::string> SharesOf(const IoPlan& plan) {
  std::vector<std::string> shares;
  shares.reserve(plan.io.size());
  for (const IoRecord& io : plan.io) {
    shares.push_back(absl::StrCat(io.cpu(), " ", io.share_ppm(), " ", io.period_us()));
  }
  return shares;
}

TEST(IoPlan, TheDefaultFollowsTheVmsPartOfTheNodeAndItsLatency) {
  EXPECT_THAT(SharesOf(PlanIo(VmOf(600'000, 1000), HostWith(2))), ElementsAre("0 300000 1000"));
  EXPECT_THAT(SharesOf(PlanIo(VmOf(200'000, 10'000), HostWith(8))), ElementsAre("0 25000 8000"));
  EXPECT_TRUE(PlanIo(Stating(VmOf(200'000, 10'000), 0), HostWith(8)).io.empty());
}

TEST(IoPlan, AShareTooSmallForItsLatencyGetsALongerPeriodAndSaysSo) {
  const IoPlan plan = PlanIo(VmOf(200'000, 1000), HostWith(20));
  EXPECT_THAT(SharesOf(plan), ElementsAre("0 10000 16000"));
  EXPECT_THAT(plan.warnings, ElementsAre(HasSubstr("may wait 16ms")));
  EXPECT_TRUE(PlanIo(Stating(VmOf(200'000, 1000), 100'000), HostWith(20)).warnings.empty());
}

TEST(IoPlan, PinsAreHeededAndThoseToManagedCoresAloneAreNot) {
  const auto shares = [](const std::vector<std::vector<int>>& pins) {
    return SharesOf(PlanIo(Stating(VmOf(200'000, 4000, pins), 100'000), HostWith(4)));
  };
  EXPECT_THAT(shares({{1, 2}}), ElementsAre("1 100000 4000"));
  EXPECT_THAT(shares({{2}}), ElementsAre("2 100000 4000"));
  EXPECT_THAT(shares({{5}}), ElementsAre("0 100000 4000"));
  EXPECT_THAT(shares({{1}, {2}}), ElementsAre("1 50000 4000", "2 50000 4000"));
  EXPECT_THAT(shares({{1}, {}}), ElementsAre("1 100000 4000"));
}

TEST(IoPlan, WhatWasStatedIsRefusedWhereADefaultShrinks) {
  IoHost host = HostWith(2);
  host.taken_ppm = {{0, 450'000}, {1, 420'000}};
  EXPECT_THAT(SharesOf(PlanIo(VmOf(600'000, 2000), host)), ElementsAre("1 80000 2000"));
  EXPECT_THAT(
      PlanIo(Stating(VmOf(600'000, 2000), 90'000), host).refusal.value_or(v1::Refusal()).message(),
      HasSubstr("needs 9% of one of the CPUs 0-1, and at most 8% is left"));
  host.taken_ppm = {{0, 500'000}, {1, 500'000}};
  EXPECT_TRUE(PlanIo(VmOf(600'000, 2000), host).refusal);
}

TEST(IoPlan, AVmStaysOnItsCpuWhileItFitsThere) {
  IoHost host = HostWith(2);
  host.taken_ppm = {{1, 300'000}};
  VmRecord vm = VmOf(200'000, 2000);
  vm.add_io()->set_cpu(1);
  EXPECT_THAT(SharesOf(PlanIo(vm, host)), ElementsAre("1 100000 2000"));
  EXPECT_THAT(SharesOf(PlanIo(Stating(vm, 250'000), host)), ElementsAre("0 250000 2000"));
}

TEST(IoPlan, ANodeThatIsFullOfVmsHasRoomForAllTheirDefaults) {
  for (uint32_t seed = 1; seed <= 200; ++seed) {
    std::mt19937 random(seed);
    IoHost host = HostWith(1 + random() % 32);
    for (uint64_t left = host.managed_cores * 950'000; left > 100'000;) {
      const uint32_t utilization = std::min<uint64_t>(left, 100'000 + random() % 800'000);
      left -= utilization;
      const IoPlan plan = PlanIo(VmOf(utilization, 500 << random() % 8), host);
      ASSERT_EQ(plan.io.size(), 1) << seed;
      const IoRecord& io = plan.io.front();
      EXPECT_LE(host.taken_ppm[io.cpu()] += io.share_ppm(), SLOTSHIFT_IO_CAP_PPM) << seed;
      EXPECT_GE(uint64_t{io.period_us()} * io.share_ppm(), 100'000'000) << seed;
    }
  }
}

}  // namespace
}  // namespace slotshift::agent
