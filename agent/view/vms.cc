#include "agent/view/vms.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "agent/events/timestamps.h"
#include "agent/model/vm_records.h"
#include "agent/view/broken_promises.h"
#include "agent/view/histograms.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// Keeps events short for VMs with hundreds of vCPUs.
constexpr int kVcpusSummarized = 8;

void DescribeShare(const Snapshot& node, const std::string& vm, const VcpuRecord& record,
                   v1::Vcpu& vcpu) {
  const auto load = node.holdings.loads().find(record.core());
  if (load == node.holdings.loads().end()) return;
  if (record.request().vcpu_class() == v1::VCPU_CLASS_PERIODIC) {
    const Terms terms = TermsOf(record);
    const CoreTiming timing = node.TimingOf(load->second);
    vcpu.set_reserved_ppm(terms.SharePpm());
    vcpu.set_longest_wait_us(std::min<int64_t>(absl::ToInt64Microseconds(terms.LongestWait(timing)),
                                               std::numeric_limits<uint32_t>::max()));
    vcpu.set_budget_ns(absl::ToInt64Nanoseconds(timing.TimeOf(terms.budget_ticks)));
    vcpu.set_period_ns(absl::ToInt64Nanoseconds(timing.TimeOf(terms.period_ticks)));
    if (!terms.split) return;
    vcpu.set_second_core(terms.split->second_core);
    vcpu.set_second_budget_ns(absl::ToInt64Nanoseconds(
        timing.TimeOf(terms.budget_ticks - terms.split->first_budget_ticks)));
  } else if (record.request().vcpu_class() == v1::VCPU_CLASS_TABLE) {
    const auto& slots_by_key = load->second.table().slots_by_key;
    const auto slots = slots_by_key.find(TableKey(vm, record.request().id()));
    if (slots == slots_by_key.end()) return;
    vcpu.set_reserved_ppm(SharePpm(slots->second, load->second.cycle_slots()));
  }
}

// Returns the time that was lost in all.
absl::Duration SetBrokenPromises(const Snapshot& node, const HeldVcpu& held,
                                 v1::Delivery& delivery) {
  absl::Duration lost;
  if (!node.engine.counts_broken_promises) return lost;
  delivery.set_shortfalls(held.broken_promises.count);
  for (int cause = 0; cause < BrokenPromise::kCauses; ++cause) {
    v1::Delivery::Loss& loss = *delivery.add_losses();
    loss.set_cause(ToApi(static_cast<BrokenPromise::Cause>(cause)));
    loss.set_lost_us(absl::ToInt64Microseconds(held.broken_promises.lost.at(cause)));
    lost += held.broken_promises.lost.at(cause);
  }
  const auto notes = node.notes.broken_promises.find(held.spec.id);
  if (notes != node.notes.broken_promises.end() &&
      (held.broken_promises.latest || notes->second.latest.ongoing())) {
    *delivery.mutable_latest_shortfall() = notes->second.latest;
  }
  return lost;
}

v1::Delivery DeliveryOf(const Snapshot& node, const HeldVcpu& held) {
  v1::Delivery delivery;
  delivery.set_elapsed_slots(node.now_slot - std::min(node.now_slot, held.start_slot));
  delivery.set_granted_slots(held.granted_slots);
  delivery.set_granted_full_speed_slots(held.granted_full_speed_slots);
  const absl::Duration slot = node.grid().slot;
  const absl::Duration lost = SetBrokenPromises(node, held, delivery);
  const absl::Duration got = held.delivered.value_or(slot * held.granted_full_speed_slots - lost);
  if (delivery.elapsed_slots() != 0) {
    const double share = absl::FDivDuration(got, slot * delivery.elapsed_slots());
    delivery.set_delivered_ppm(std::lround(std::clamp(share, 0.0, 1.0) * kWholeCorePpm));
  }
  delivery.set_late_dispatches(held.late_dispatches);
  delivery.set_lost_slots(held.lost_slots);
  delivery.set_missed_jobs(held.missed_jobs);
  return delivery;
}

v1::Usage UsageOf(const HeldVcpu& held, const EngineInfo& engine) {
  const Usage& counted = held.usage;
  v1::Usage usage;
  usage.set_used_us(absl::ToInt64Microseconds(counted.used));
  if (!engine.counts_slots) return usage;
  usage.set_wakeups(counted.waits.count);
  usage.set_exhaustions(counted.exhaustions);
  CopyHistogram(counted.waits, *usage.mutable_waits());
  usage.set_interrupts(counted.interrupts);
  if (held.spec.terms.deadline_ticks == 0) return usage;
  v1::Usage::Responses& responses = *usage.mutable_responses();
  responses.set_events(counted.responses.times.count);
  responses.set_late(counted.responses.late);
  responses.set_late_in_excess(counted.responses.late_in_excess);
  CopyHistogram(counted.responses.times, *responses.mutable_times());
  return usage;
}

void SetCounters(const Snapshot& node, const HeldVcpu& held, v1::Vcpu& vcpu) {
  *vcpu.mutable_delivery() = DeliveryOf(node, held);
  if (node.engine.counts_time_used && held.thread != 0)
    *vcpu.mutable_usage() = UsageOf(held, node.engine);
}

std::string VcpuNumbers(const std::vector<int>& ids) {
  return absl::StrCat(ids.size() == 1 ? "vCPU " : "vCPUs ", FormatCpuList(ids));
}

}  // namespace

void SetStart(const Snapshot& node, uint64_t slot, v1::Vcpu& vcpu) {
  vcpu.set_start_slot(slot);
  *vcpu.mutable_start_time() = ToTimestamp(node.grid().WallTimeOf(slot));
}

v1::Vm DescribeVm(const Snapshot& node, const VmRecord& vm) {
  v1::Vm view;
  view.set_name(vm.name());
  view.set_uuid(vm.uuid());
  view.set_owner(vm.owner());
  view.set_paused(vm.paused());
  view.set_qmp_socket(vm.attachment().qmp_socket());
  if (vm.expire_unix_us() != 0) {
    *view.mutable_expire_time() = ToTimestamp(absl::FromUnixMicros(vm.expire_unix_us()));
  }
  if (const auto notes = node.notes.vms.find(vm.name()); notes != node.notes.vms.end()) {
    view.set_drift(notes->second.problem);
  }
  *view.mutable_io_threads() = vm.io_threads();
  for (const IoRecord& record : vm.io()) {
    v1::Io& io = *view.add_io();
    io.set_cpu(record.cpu());
    io.set_reserved_ppm(record.share_ppm());
    io.set_longest_wait_us(record.period_us());
  }
  const auto unmet = node.notes.unmet.find(vm.name());
  for (const VcpuRecord& record : vm.vcpus()) {
    v1::Vcpu& vcpu = *view.add_vcpus();
    *vcpu.mutable_request() = record.request();
    vcpu.set_core(record.core());
    vcpu.set_outside(record.outside());
    vcpu.set_budget_slots(record.budget_slots());
    vcpu.set_period_slots(record.period_slots());
    vcpu.set_thread_id(record.thread().thread());
    DescribeShare(node, vm.name(), record, vcpu);
    if (const HeldVcpu* held = node.holdings.Find(record.engine_id())) {
      SetStart(node, held->start_slot, vcpu);
    }
    if (unmet != node.notes.unmet.end() && !node.holdings.InForce(vm.name(), record)) {
      vcpu.set_problem(unmet->second);
    }
  }
  return view;
}

std::string Summary(const VmRecord& vm) {
  std::vector<std::string> parts;
  for (const VcpuRecord& vcpu : vm.vcpus()) {
    if (parts.size() == kVcpusSummarized) {
      parts.push_back(absl::StrCat("and ", vm.vcpus_size() - kVcpusSummarized, " more"));
      break;
    }
    const Terms terms = TermsOf(vcpu);
    parts.push_back(absl::StrCat("vCPU ", vcpu.request().id(),
                                 vcpu.outside() ? " outside, on CPU " : " on core ", vcpu.core()));
    if (terms.split) absl::StrAppend(&parts.back(), " and core ", terms.split->second_core);
    if (terms.period_ticks != 0) {
      absl::StrAppend(&parts.back(), " with ",
                      TermsInWords(terms, absl::Microseconds(vcpu.slot_us())));
    }
  }
  return absl::StrJoin(parts, ", ");
}

std::vector<std::string> WarningsFor(const Snapshot& node, const VmRecord& vm) {
  std::map<std::string, std::vector<int>> by_advice;
  std::map<int, std::vector<int>> by_core;
  std::set<int> numa_nodes;
  // From its memory. A vCPU on the one node of its own cell is not.
  bool may_be_far = false;
  for (const VcpuRecord& vcpu : vm.vcpus()) {
    const auto id = static_cast<int>(vcpu.request().id());
    if (vcpu.outside()) continue;
    if (const auto numa_node = node.NumaNodeOf(vcpu.core())) numa_nodes.insert(*numa_node);
    may_be_far |=
        vcpu.request().numa_nodes_size() != 1 || node.IsPinnedFromItsMemory(vcpu.request());
    if (node.IsPinnedFromItsMemory(vcpu.request())) {
      by_advice
          ["its pins have no managed core on the NUMA nodes of its memory, which will be "
           "slower; make <vcpupin> and <numatune> agree"]
              .push_back(id);
    }
    if (!IsPeriodic(vcpu.request())) continue;
    by_core[vcpu.core()].push_back(id);
    if (TermsOf(vcpu).split) {
      by_advice
          ["it fits no single core, so it changes between two in every period, and finds "
           "their caches cold"]
              .push_back(id);
    }
    const CoreTiming timing = node.TimingOf(node.holdings.loads().at(vcpu.core()));
    if (const auto advice = RoundingAdvice(DemandOf(vcpu.request()), timing)) {
      by_advice[*advice].push_back(id);
    }
  }
  std::vector<std::string> warnings;
  warnings.reserve(by_advice.size());
  for (const auto& [advice, ids] : by_advice) {
    warnings.push_back(absl::StrCat(VcpuNumbers(ids), ": ", advice));
  }
  for (const auto& [core, ids] : by_core) {
    if (ids.size() == 1) continue;
    warnings.push_back(absl::StrCat(VcpuNumbers(ids), " share core ", core,
                                    ", so they never run at the same time"));
  }
  if (numa_nodes.size() > 1 && may_be_far) {
    warnings.push_back("its vCPUs are on the NUMA nodes " +
                       FormatCpuList({numa_nodes.begin(), numa_nodes.end()}));
  }
  if (!node.engine.enforces) {
    warnings.push_back(
        absl::StrCat("the ", node.engine.name, " engine admits, but enforces nothing"));
  }
  return warnings;
}

v1::ListResponse DescribeVms(const Snapshot& node, const v1::ListRequest& request,
                             const std::vector<HeldVcpu>& counted) {
  std::map<VcpuId, const HeldVcpu*> counters;
  for (const HeldVcpu& vcpu : counted) counters[vcpu.spec.id] = &vcpu;
  const auto wanted = [&](const std::string& name) {
    return request.name().empty() || request.name() == name;
  };

  v1::ListResponse response;
  for (const auto& [name, vm] : node.records.vms()) {
    if (!wanted(name)) continue;
    v1::Vm& view = *response.add_vms() = DescribeVm(node, vm);
    for (int i = 0; i < vm.vcpus_size(); ++i) {
      const auto held = counters.find(vm.vcpus(i).engine_id());
      if (held == counters.end()) continue;
      SetStart(node, held->second->start_slot, *view.mutable_vcpus(i));
      SetCounters(node, *held->second, *view.mutable_vcpus(i));
    }
  }
  for (const auto& [id, job] : node.records.jobs()) {
    if (wanted(job.job().vm())) *response.add_jobs() = job.job();
  }
  return response;
}

}  // namespace slotshift::agent
