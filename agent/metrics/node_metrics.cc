#include "agent/metrics/node_metrics.h"

#include <array>
#include <limits>
#include <map>
#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "agent/events/event_log.h"

namespace slotshift::agent {
namespace {

using prometheus::MetricType;
using Labels = std::vector<prometheus::ClientMetric::Label>;

constexpr double kMillion = 1e6;
constexpr double kBillion = 1e9;

class Families {
 public:
  // A name that ends in "_total" is a counter, and any other a gauge.
  template <typename Number>
  void Add(const std::string& name, const char* help, const Labels& labels, Number value) {
    const MetricType type = name.ends_with("_total") ? MetricType::Counter : MetricType::Gauge;
    prometheus::ClientMetric& metric = NewMetric(name, help, type, labels);
    metric.counter.value = metric.gauge.value = static_cast<double>(value);
  }

  // From a v1::Histogram or a v1::Usage::Waits.
  template <typename Source>
  void AddHistogram(const std::string& name, const char* help, const Labels& labels,
                    const Source& source) {
    auto& histogram = NewMetric(name, help, MetricType::Histogram, labels).histogram;
    uint64_t below = 0;
    for (const auto& bucket : source.buckets()) {
      histogram.bucket.push_back(
          {below += bucket.count(), static_cast<double>(bucket.up_to_ns()) / kBillion});
    }
    histogram.sample_count = below;
    histogram.bucket.push_back({histogram.sample_count, std::numeric_limits<double>::infinity()});
    histogram.sample_sum = static_cast<double>(source.total_ns()) / kBillion;
  }

  std::vector<prometheus::MetricFamily> Take() {
    std::vector<prometheus::MetricFamily> families;
    families.reserve(by_name_.size());
    for (auto& [name, family] : by_name_) families.push_back(std::move(family));
    return families;
  }

 private:
  prometheus::ClientMetric& NewMetric(const std::string& name, const char* help, MetricType type,
                                      const Labels& labels) {
    prometheus::MetricFamily& family = by_name_[name];
    if (family.metric.empty()) family = {"slotshift_" + name, help, type, {}};
    family.metric.emplace_back().label = labels;
    return family.metric.back();
  }

  std::map<std::string, prometheus::MetricFamily> by_name_;
};

// "no_capacity" from "REASON_NO_CAPACITY".
std::string LabelOf(const std::string& enum_name) {
  return absl::AsciiStrToLower(enum_name.substr(enum_name.find('_') + 1));
}

double Millionths(uint64_t count) { return static_cast<double>(count) / kMillion; }

// Every series is there from the start, so that a rate sees its first increase.
void AddTally(Tally tally, Families& out) {
  struct Asked {
    Subject subject;
    const char* label;
    v1::Event::Kind granted;
  };
  constexpr std::array<Asked, 3> kAsked = {
      {{Subject::kVm, "vm", v1::Event::KIND_RESERVED},
       {Subject::kJob, "job", v1::Event::KIND_JOB_ACCEPTED},
       {Subject::kTable, "table", v1::Event::KIND_TABLE_LOADED}}};
  for (const Asked& asked : kAsked) {
    out.Add("admissions_total", "VMs, jobs and tables that were admitted.",
            {{"subject", asked.label}}, tally.events[asked.granted]);
    for (int number = 1; number <= v1::Refusal::Reason_MAX; ++number) {
      const auto reason = static_cast<v1::Refusal::Reason>(number);
      out.Add("refusals_total", "Requests that were refused, dry runs aside.",
              {{"subject", asked.label}, {"reason", LabelOf(v1::Refusal::Reason_Name(reason))}},
              tally.refusals[{asked.subject, reason}]);
    }
  }
  for (int number = 1; number <= v1::Event::Kind_MAX; ++number) {
    const auto kind = static_cast<v1::Event::Kind>(number);
    out.Add("events_total", "Events on the event stream.",
            {{"kind", LabelOf(v1::Event::Kind_Name(kind))}}, tally.events[kind]);
  }
}

void AddCore(const v1::CoreStatus& status, Families& out) {
  const v1::CoreCapacity& capacity = status.capacity();
  const prometheus::ClientMetric::Label core = {"core", absl::StrCat(capacity.core())};
  out.Add("core_online", "1 while the core is online.", {core}, capacity.online());
  out.Add("core_drained", "1 while it takes no new vCPU.", {core}, capacity.drained());
  out.Add("core_reserved_ratio", "The share that is promised.", {core},
          Millionths(capacity.reserved_ppm()));
  out.Add("core_free_ratio", "The share that is left below the cap.", {core},
          Millionths(capacity.free_ppm()));
  out.Add("core_pending_jobs", "Accepted jobs that have not ended.", {core},
          capacity.pending_jobs());
  out.Add("core_policy_info", "The energy policy asked for, and the one in force.",
          {core,
           {"policy", LabelOf(v1::Policy_Name(status.policy().policy()))},
           {"effective", LabelOf(v1::Policy_Name(status.effective_policy()))}},
          1);
  out.Add("core_policy_in_force", "1 while the core follows its energy policy.", {core},
          status.policy().policy() == status.effective_policy());
  out.Add("core_late_slots_total", "Slots that passed with no decision.", {core},
          status.late_slots());
  out.Add("core_missed_jobs_total", "Jobs that reached their deadline short.", {core},
          status.missed_jobs());
  out.Add("core_intruders", "Real-time threads there that were not admitted.", {core},
          status.intruders_size());
  out.Add("core_capped", "1 while cpufreq's settings keep the core below full speed.", {core},
          status.allowed_khz() < status.full_speed_khz());
  out.Add("core_sleeps_total", "Planned sleeps.", {core}, status.sleeps());
  out.Add("core_asleep_seconds_total", "Time in planned sleeps.", {core},
          Millionths(status.asleep_us()));
  out.Add("core_phase_error_seconds", "How far the slot grid is out of phase with TAI.", {core},
          static_cast<double>(status.phase_error_ns()) / kBillion);
  if (status.has_costs()) {
    const v1::Costs& costs = status.costs();
    for (const auto& [of, time_ns] :
         {std::pair("timer", costs.timer_ns()), std::pair("wakeup", costs.wakeup_ns()),
          std::pair("switch", costs.switch_ns())}) {
      out.Add("core_cost_seconds", "What each is measured to take.", {core, {"of", of}},
              static_cast<double>(time_ns) / kBillion);
    }
  }
  for (const v1::FrequencyTime& frequency : status.frequencies()) {
    out.Add("core_frequency_seconds_total", "Time awake at each frequency.",
            {core, {"hertz", absl::StrCat(uint64_t{frequency.frequency_khz()} * 1000)}},
            Millionths(frequency.time_us()));
  }
  for (const v1::Histogram& overhead : status.overheads()) {
    out.AddHistogram("core_overhead_seconds", "The scheduler's own cost.",
                     {core, {"stage", overhead.name()}}, overhead);
  }
}

void AddDelivery(const v1::Delivery& delivery, uint32_t slot_us, const Labels& labels,
                 Families& out) {
  out.Add("vcpu_granted_seconds_total", "Time that was its to use, at its worth at full speed.",
          labels, Millionths(delivery.granted_full_speed_slots() * slot_us));
  out.Add("vcpu_late_dispatches_total", "Waits longer than promised.", labels,
          delivery.late_dispatches());
  out.Add("vcpu_lost_slots_total", "Promised slots that it never got.", labels,
          delivery.lost_slots());
  out.Add("vcpu_missed_jobs_total", "Jobs that reached their deadline short.", labels,
          delivery.missed_jobs());
}

void AddBrokenPromises(const v1::Delivery& delivery, const Labels& labels, Families& out) {
  out.Add("vcpu_shortfalls_total", "Broken promises: it got less, waited longer or was late.",
          labels, delivery.shortfalls());
  std::map<v1::Shortfall::Cause, uint64_t> lost_us;
  for (const v1::Delivery::Loss& loss : delivery.losses()) lost_us[loss.cause()] = loss.lost_us();
  const v1::Shortfall& latest = delivery.latest_shortfall();
  for (int number = 1; number <= v1::Shortfall::Cause_MAX; ++number) {
    const auto cause = static_cast<v1::Shortfall::Cause>(number);
    Labels with_cause = labels;
    with_cause.push_back({"cause", LabelOf(v1::Shortfall::Cause_Name(cause))});
    out.Add("vcpu_lost_seconds_total", "Time at full speed that it was due, but lost.", with_cause,
            Millionths(lost_us[cause]));
    out.Add("vcpu_falling_short", "1 while its promise is broken, mostly for this cause.",
            with_cause, latest.ongoing() && latest.cause() == cause);
  }
}

void AddUsage(const v1::Usage& usage, const Labels& labels, Families& out) {
  out.Add("vcpu_used_seconds_total", "Time on a CPU.", labels, Millionths(usage.used_us()));
  if (!usage.has_wakeups()) return;
  out.Add("vcpu_wakeups_total", "Wake-ups from a halt.", labels, usage.wakeups());
  out.AddHistogram("vcpu_wakeup_wait_seconds", "The time from a wake-up until the vCPU ran.",
                   labels, usage.waits());
  out.Add("vcpu_budget_exhaustions_total", "Times that the budget ran out.", labels,
          usage.exhaustions());
  const v1::Usage::Waits& waits = usage.has_responses() ? usage.responses().times() : usage.waits();
  out.Add("vcpu_longest_wait_seconds", "The longest wait after a wake-up, or time for an event.",
          labels, static_cast<double>(waits.longest_ns()) / kBillion);
  if (!usage.has_responses()) return;
  out.AddHistogram("vcpu_event_response_seconds", "The time from an event until it had its budget.",
                   labels, usage.responses().times());
}

// Also while there are none, since a counter's first value is no increase.
void AddByCause(const char* name, const char* help, uint64_t late, uint64_t in_excess,
                const Labels& labels, Families& out) {
  for (const auto& [cause, count] :
       {std::pair("host", late - in_excess), std::pair("excess", in_excess)}) {
    Labels with_cause = labels;
    with_cause.push_back({"cause", cause});
    out.Add(name, help, with_cause, count);
  }
}

void AddIo(const v1::Io& io, const Labels& labels, Families& out) {
  const v1::Io::Use& use = io.use();
  out.Add("io_reserved_ratio", "The share of a CPU that a VM's I/O is promised.", labels,
          Millionths(io.reserved_ppm()));
  out.Add("io_used_seconds_total", "Its threads' time on that CPU.", labels,
          Millionths(use.used_us()));
  out.Add("io_exhaustions_total", "Times that they needed more than the share.", labels,
          use.exhaustions());
  out.Add("io_promised_wait_seconds", "The longest wait that they are promised.", labels,
          Millionths(io.longest_wait_us()));
  out.Add("io_longest_wait_seconds", "Their longest wait so far.", labels,
          static_cast<double>(use.waits().longest_ns()) / kBillion);
  if (io.has_use()) {
    out.AddHistogram("io_wait_seconds", "How long they lacked the CPU after a wake-up.", labels,
                     use.waits());
  }
}

void AddVm(const v1::Vm& vm, const v1::EngineInfo& engine, Families& out) {
  out.Add("vm_drift", "1 while the VM differs from its reservation.", {{"vm", vm.name()}},
          !vm.drift().empty());
  uint64_t late = 0;
  uint64_t in_excess = 0;
  for (const v1::Io& io : vm.io()) {
    AddIo(io, {{"vm", vm.name()}, {"cpu", absl::StrCat(io.cpu())}}, out);
    late += io.use().late();
    in_excess += io.use().late_in_excess();
  }
  AddByCause("io_late_total", "Waits of its I/O that were longer than promised.", late, in_excess,
             {{"vm", vm.name()}}, out);
  for (const v1::Vcpu& vcpu : vm.vcpus()) {
    const Labels labels = {{"vm", vm.name()}, {"vcpu", absl::StrCat(vcpu.request().id())}};
    out.Add("vcpu_in_force", "1 while the promise is in force.", labels, vcpu.problem().empty());
    out.Add("vcpu_reserved_ratio", "The share of a core that is promised.", labels,
            Millionths(vcpu.reserved_ppm()));
    if (const v1::VcpuRequest& asked = vcpu.request(); asked.latency_us() != 0) {
      out.Add("vcpu_promised_wait_seconds", "Its latency, or its deadline.", labels,
              Millionths(asked.deadline_us() != 0 ? asked.deadline_us() : asked.latency_us()));
    }
    AddDelivery(vcpu.delivery(), engine.slot_us(), labels, out);
    AddBrokenPromises(vcpu.delivery(), labels, out);
    const v1::Usage::Responses& responses = vcpu.usage().responses();
    AddByCause("vcpu_late_events_total", "Events that had their budget after their deadline.",
               responses.late(), responses.late_in_excess(), labels, out);
    if (vcpu.has_usage()) AddUsage(vcpu.usage(), labels, out);
  }
}

}  // namespace

std::vector<prometheus::MetricFamily> MetricsOf(Node& node) {
  Families out;
  const absl::StatusOr<v1::GetStatusResponse> status = node.GetCoarseStatus();
  const absl::StatusOr<v1::ListResponse> list = node.List({});
  const bool answers = status.ok() && list.ok();
  AddTally(node.events().tally(), out);
  out.Add("engine_enforces", "1 if the engine answers and enforces what it admits.", {},
          answers && status->engine().enforces());
  out.Add("problems", "Problems that `slotctl status` lists.", {},
          answers ? status->problems_size() : 1);
  if (!answers) return out.Take();

  out.Add("info", "The agent's release, engine and node name.",
          {{"version", status->version()},
           {"engine", status->engine().name()},
           {"node", status->node()}},
          1);
  out.Add("vms", "VMs that hold a reservation.", {}, status->vms());
  for (const v1::Energy& energy : status->energy()) {
    out.Add(
        "energy_joules_total", "Energy used, measured by RAPL or else modelled.",
        {{"source", LabelOf(v1::Energy::Source_Name(energy.source()))}, {"zone", energy.zone()}},
        energy.joules());
  }
  for (const v1::CoreStatus& core : status->cores()) AddCore(core, out);
  for (const v1::Vm& vm : list->vms()) AddVm(vm, status->engine(), out);
  return out.Take();
}

}  // namespace slotshift::agent
