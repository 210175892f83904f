#include "orchestrator-client/qualify/mixes.h"

#include "reservation/energy/policies.h"

namespace slotshift::qualify {
namespace {

constexpr uint32_t kPercent = 10'000;
constexpr int kQuickVcpus = 4;

v1::VcpuRequest Share(uint32_t percent, absl::Duration latency) {
  v1::VcpuRequest vcpu;
  vcpu.set_utilization_ppm(percent * kPercent);
  vcpu.set_latency_us(absl::ToInt64Microseconds(latency));
  return vcpu;
}

// That of a 1 kHz control loop.
v1::VcpuRequest ControlLoop() {
  v1::VcpuRequest vcpu;
  vcpu.set_budget_us(200);
  vcpu.set_period_us(800);
  vcpu.set_deadline_us(1000);
  return vcpu;
}

}  // namespace

Mix LoneMix(const std::string& name) {
  Role lone;
  lone.vcpu.set_vcpu_class(v1::VCPU_CLASS_BEST_EFFORT);
  return {.name = name, .roles = {lone}};
}

std::vector<Mix> HardMixes(absl::Duration latency) {
  const absl::Duration slow = absl::Milliseconds(20);
  const Role quick = {Behaviour::kGreedy, Share(10, latency)};
  const Role filler = {Behaviour::kGreedy, Share(90, slow), 1, /*takes_offer=*/true};
  std::vector<Mix> mixes = {
      {.name = "short latencies", .roles = {{quick.behaviour, quick.vcpu, kQuickVcpus}, filler}},
      {.name = "idle neighbours", .roles = {quick, {Behaviour::kWaking, Share(5, 2 * slow), 12}}},
      {.name = "deadlines", .roles = {{Behaviour::kWaking, ControlLoop(), 4}, filler}},
      {.name = "I/O", .roles = {{Behaviour::kAnswering, Share(40, 2 * latency)}, filler}}};
  // With slack for the policy to spend.
  for (const std::string& name : PolicyNames()) {
    const v1::Policy policy = ParsePolicy(name).value_or(v1::POLICY_BSS);
    if (policy == v1::POLICY_BSS) continue;
    mixes.push_back({name,
                     policy,
                     {{Behaviour::kGreedy, Share(20, slow / 2)},
                      {Behaviour::kGreedy, Share(10, slow)},
                      {Behaviour::kWaking, Share(20, 4 * latency)}}});
  }
  return mixes;
}

v1::VmRequest QuickVcpus(absl::Duration latency, int core) {
  v1::VmRequest vm;
  for (int id = 0; id < kQuickVcpus; ++id) {
    v1::VcpuRequest& vcpu = *vm.add_vcpus() = Share(10, latency);
    vcpu.set_id(id);
    vcpu.set_core(core);
  }
  return vm;
}

}  // namespace slotshift::qualify
