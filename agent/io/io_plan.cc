#include "agent/io/io_plan.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "agent/plan/vcpu_refusal.h"
#include "kmod/uapi/slotshift.h"
#include "reservation/host/host_files.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

constexpr absl::Duration kShortestIoPeriod = absl::Nanoseconds(SLOTSHIFT_MIN_IO_PERIOD_NS);
constexpr absl::Duration kLongestIoPeriod = absl::Nanoseconds(SLOTSHIFT_MAX_IO_PERIOD_NS);
// Table and aperiodic vCPUs state neither, and count as if they had these.
constexpr uint32_t kUnstatedUtilizationPpm = 100'000;
constexpr absl::Duration kUnstatedLatency = absl::Milliseconds(16);

struct IoWish {
  uint64_t stated_ppm = 0;
  // Of the vCPUs that leave their I/O to the default.
  uint64_t utilization_ppm = 0;
  absl::Duration latency = absl::InfiniteDuration();
};

IoWish WishOf(const VmRecord& vm) {
  IoWish wish;
  for (const VcpuRecord& record : vm.vcpus()) {
    const v1::VcpuRequest& vcpu = record.request();
    const bool periodic = IsPeriodic(vcpu);
    wish.stated_ppm += vcpu.io_ppm();
    if (vcpu.vcpu_class() == v1::VCPU_CLASS_BEST_EFFORT) continue;
    if (!vcpu.has_io_ppm()) {
      wish.utilization_ppm += periodic ? vcpu.utilization_ppm() : kUnstatedUtilizationPpm;
    }
    if (periodic) wish.latency = std::min(wish.latency, DemandOf(vcpu).latency);
  }
  return wish;
}

// Threads that are pinned to managed cores alone are moved to the others.
std::vector<int> CpusFor(const v1::IoThreads& threads, const IoHost& host) {
  const std::vector<int> pins(threads.allowed_cpus().begin(), threads.allowed_cpus().end());
  for (const std::vector<int>& cpus :
       {Common(pins, host.housekeeping), Common(pins, host.usable), host.housekeeping}) {
    if (!cpus.empty()) return cpus;
  }
  return host.usable;
}

// A budget that is less than a margin would go on its switches.
absl::Duration LeastIoBudget(const IoHost& host) {
  return std::max(host.margin, absl::Nanoseconds(SLOTSHIFT_MIN_BUDGET_NS));
}

absl::Duration IoPeriodFor(uint32_t share_ppm, absl::Duration latency, const IoHost& host) {
  if (latency == absl::InfiniteDuration()) latency = kUnstatedLatency;
  absl::Duration period = kShortestIoPeriod;
  while (period < kLongestIoPeriod &&
         (2 * period <= latency || period * share_ppm / kWholeCorePpm < LeastIoBudget(host))) {
    period *= 2;
  }
  return period;
}

v1::Refusal RefuseIo(const VmRecord& vm, uint64_t wanted_ppm, uint64_t fitting_ppm,
                     const std::vector<int>& cpus) {
  return MakeRefusal(
      v1::Refusal::REASON_NO_CAPACITY,
      absl::StrCat("the I/O of ", Quoted(vm.name()), " needs ",
                   FormatUtilization(std::min<uint64_t>(wanted_ppm, kWholeCorePpm)), " of ",
                   cpus.empty()
                       ? "a CPU that is not managed, and none is online"
                       : absl::StrCat("one of the CPUs ", FormatCpuList(cpus), ", and at most ",
                                      FormatUtilization(fitting_ppm), " is left for I/O there"),
                   "; lower the io of this VM or of others, widen <emulatorpin>, or set "
                   "io=\"none\""));
}

// The first of: one that it uses already, one that it had, the emptiest.
int ChooseIoCpu(const std::vector<int>& cpus, uint64_t wanted_ppm, const VmRecord& vm,
                const std::map<int, uint32_t>& chosen, IoHost& host) {
  return std::ranges::max(cpus, {}, [&](int cpu) {
    const bool fits = host.taken_ppm[cpu] + wanted_ppm <= SLOTSHIFT_IO_CAP_PPM;
    return std::tuple(chosen.contains(cpu),
                      fits && std::ranges::count(vm.io(), cpu, &IoRecord::cpu) != 0,
                      -int64_t{host.taken_ppm[cpu]});
  });
}

}  // namespace

std::vector<int> UsableForIo(const Snapshot& node) {
  return Without(HostFiles("").CpuList(CpuFile("online")), node.options.engine.cores);
}

IoHost ReadIoHost(const Snapshot& node, const std::string& vm) {
  IoHost host;
  host.usable = UsableForIo(node);
  host.housekeeping = Without(host.usable, HostFiles("").CpuList(CpuFile("isolated")));
  host.managed_cores = node.options.engine.cores.size();
  host.margin = node.margin();
  for (const auto& [name, other] : node.records.vms()) {
    for (const IoRecord& io : other.io())
      host.taken_ppm[io.cpu()] += name == vm ? 0 : io.share_ppm();
  }
  return host;
}

// By default a VM has as much of the time for I/O as it has of the managed cores, so a node that is
// full of VMs has room for it. What it cannot have of that, it does without.
IoPlan PlanIo(const VmRecord& vm, IoHost host) {
  const IoWish wish = WishOf(vm);
  if (wish.stated_ppm == 0 && wish.utilization_ppm == 0) return {};
  const uint64_t parts = vm.io_threads_size();
  const auto least_ppm = static_cast<uint64_t>(
      absl::Ceil(LeastIoBudget(host) * kWholeCorePpm, kLongestIoPeriod) / kLongestIoPeriod);
  std::map<int, uint32_t> chosen;
  for (const v1::IoThreads& threads : vm.io_threads()) {
    const std::vector<int> cpus = CpusFor(threads, host);
    const uint64_t needed = std::max(wish.stated_ppm / parts, least_ppm);
    if (cpus.empty()) return {.refusal = RefuseIo(vm, needed, 0, cpus)};
    const uint64_t by_default = wish.utilization_ppm * SLOTSHIFT_IO_CAP_PPM / kWholeCorePpm *
                                std::min(cpus.size(), host.managed_cores) / host.managed_cores;
    const uint64_t wanted = std::max((wish.stated_ppm + by_default) / parts, needed);
    const int cpu = ChooseIoCpu(cpus, wanted, vm, chosen, host);
    const uint64_t room =
        SLOTSHIFT_IO_CAP_PPM - std::min(host.taken_ppm[cpu], SLOTSHIFT_IO_CAP_PPM);
    if (room < needed && (wish.stated_ppm != 0 || !chosen.contains(cpu))) {
      return {.refusal = RefuseIo(vm, needed, room, cpus)};
    }
    chosen[cpu] += std::min(wanted, room);
    host.taken_ppm[cpu] += std::min(wanted, room);
  }

  IoPlan plan;
  absl::Duration longest;
  for (const auto& [cpu, share_ppm] : chosen) {
    const absl::Duration period = IoPeriodFor(share_ppm, wish.latency, host);
    longest = std::max(longest, period);
    IoRecord& io = plan.io.emplace_back();
    io.set_cpu(cpu);
    io.set_share_ppm(share_ppm);
    io.set_period_us(absl::ToInt64Microseconds(period));
  }
  if (longest > std::max(wish.latency, kShortestIoPeriod)) {
    plan.warnings.push_back(absl::StrCat("its I/O has so small a share that it may wait ",
                                         FormatTimeSpan(longest), "; a larger io shortens that"));
  }
  return plan;
}

IoPlan PlanIoOn(const Snapshot& node, const VmRecord& vm, const std::string& former_name) {
  if (vm.io_threads().empty()) return {};
  if (node.engine.serves_io) return PlanIo(vm, ReadIoHost(node, former_name));
  if (WishOf(vm).stated_ppm == 0 || !node.engine.enforces) return {};
  return {.refusal = MakeRefusal(v1::Refusal::REASON_NOT_SUPPORTED,
                                 absl::StrCat("the ", node.engine.name,
                                              " engine promises nothing for I/O; remove io from ",
                                              Quoted(vm.name()), ", or use the kernel engine"))};
}

}  // namespace slotshift::agent
