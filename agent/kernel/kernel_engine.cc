#include "agent/kernel/kernel_engine.h"

#include <algorithm>
#include <map>

#include "absl/strings/str_cat.h"
#include "agent/host/proc.h"
#include "agent/kernel/conversions.h"
#include "agent/kernel/hearing.h"
#include "agent/kernel/module_link.h"
#include "agent/kernel/rehearsal.h"
#include "agent/kernel/rt_limits.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"

namespace slotshift::agent {
namespace {

// First guesses at the length of a list. A longer one costs a second request.
constexpr size_t kFewItems = 256;
constexpr size_t kManyItems = 8192;

template <typename Item>
auto AllFromModule(const std::vector<Item>& items) {
  std::vector<decltype(FromModule(items.front()))> converted;
  converted.reserve(items.size());
  for (const Item& item : items) converted.push_back(FromModule(item));
  return converted;
}

std::optional<Costs> Highest(const std::map<int, Costs>& by_core) {
  if (by_core.empty()) return std::nullopt;
  Costs highest;
  for (const auto& [core, costs] : by_core) {
    highest = {std::max(highest.timer, costs.timer), std::max(highest.wakeup, costs.wakeup),
               std::max(highest.switch_time, costs.switch_time),
               std::max(highest.host_ppm, costs.host_ppm), highest.overloaded || costs.overloaded};
  }
  return highest;
}

// Beyond its terms, a wait takes a switch, and at each end another guest's wake-up and switch.
absl::Duration MarginFor(const Costs& costs) {
  return absl::Ceil(2 * costs.wakeup + 3 * costs.switch_time, absl::Microseconds(10));
}

std::string NoteOnFairServer(const slotshift_config& config) {
  const std::string start =
      "Linux's fair server cannot be switched off under kernel lockdown, or without debugfs";
  const std::string cap = FormatUtilization(kCapBesideFairServerPpm);
  const std::string stalls = absl::StrCat(start, ", and can stall a busy core for 50 ms: ");
  if (config.cap_ppm > kCapBesideFairServerPpm) {
    return absl::StrCat(stalls, "reserve at most ", cap, " of each core, set cap = ", cap,
                        " and restart the agent.");
  }
  if ((config.flags & SLOTSHIFT_CONFIG_FAIR_SERVER) == 0) {
    return absl::StrCat(stalls, "stop the agent, reload the module and start the agent again.");
  }
  return absl::StrCat(start, ". Promises hold beside it, since the cap is at most ", cap,
                      " and jobs leave it room too.");
}

bool IsEmulated(pid_t thread) {
  return thread != 0 && ThreadName(thread).value_or("").ends_with("/TCG");
}

absl::Status RefuseEmulated() {
  return absl::UnimplementedError(
      "a deadline needs KVM, and this guest is emulated; give its domain type='kvm'");
}

class KernelEngine final : public Engine {
 public:
  KernelEngine(std::unique_ptr<ModuleLink> link, EngineOptions options, EngineInfo info)
      : link_(std::move(link)), options_(std::move(options)), info_(std::move(info)) {}

  const EngineInfo& Info() const override { return info_; }

  absl::Status MeasureCosts() override {
    SS_RETURN_IF_ERROR(FollowCosts());
    SS_ASSIGN_OR_RETURN(const std::vector<HeldVcpu> held, Vcpus());
    std::vector<int> empty = options_.cores;
    std::erase_if(empty, [&](int core) {
      const auto is_there = [&](const HeldVcpu& vcpu) {
        return vcpu.spec.core == core ||
               (vcpu.spec.terms.split && vcpu.spec.terms.split->second_core == core);
      };
      const auto report = Report(core);
      return std::ranges::any_of(held, is_there) || !report.ok() || !report->online;
    });
    std::vector<int> unmeasured = empty;
    std::erase_if(unmeasured, [&](int core) { return info_.core_costs.contains(core); });
    // Cores are unmeasured again after a reload of the module.
    const bool tries_hearing =
        !hears_ && !empty.empty() && (!has_tried_hearing_ || !unmeasured.empty());
    if (unmeasured.empty() && !tries_hearing) return absl::OkStatus();
    SS_RETURN_IF_ERROR(WithContext("measuring the cores", Rehearse(*this, options_, unmeasured)));
    for (const int core : unmeasured) {
      SS_RETURN_IF_ERROR(AdoptCosts(core, Adoption::kRehearsed).status());
    }
    if (tries_hearing) SS_RETURN_IF_ERROR(TryHearing(empty));
    // So that the counters and the log hold nothing of the rehearsal. The samples stay.
    if (held.empty()) {
      SS_RETURN_IF_ERROR(link_->StandAside());
      link_->Resume();
    }
    return FollowCosts();
  }

  absl::Status FollowCosts() override {
    std::map<int, Costs> by_core;
    for (const int core : options_.cores) {
      SS_ASSIGN_OR_RETURN(const Costs costs, AdoptCosts(core, Adoption::kPlain));
      if (costs.switch_time != absl::ZeroDuration()) by_core[core] = costs;
    }
    info_.costs = Highest(by_core);
    info_.needed_margin = info_.costs ? MarginFor(*info_.costs) : absl::ZeroDuration();
    info_.core_costs = std::move(by_core);
    uint64_t margin_ns = absl::ToInt64Nanoseconds(MarginInForce(options_, info_));
    return link_->Call(SLOTSHIFT_SET_MARGIN, &margin_ns);
  }

  absl::Status WaiveCosts(int core) override {
    return AdoptCosts(core, Adoption::kWaived).status();
  }

  absl::StatusOr<absl::Duration> FollowClock() override {
    slotshift_slew answer{};
    SS_RETURN_IF_ERROR(link_->Call(SLOTSHIFT_SLEW, &answer));
    link_->set_origin_ns(answer.origin_ns);
    info_.grid.origin = absl::Nanoseconds(answer.origin_ns);
    return absl::Nanoseconds(answer.clock_step_ns);
  }

  absl::Status Slew(absl::Duration origin, uint32_t ppm) override {
    slotshift_slew request{absl::ToInt64Nanoseconds(origin), ppm, 0, 0};
    return link_->Call(SLOTSHIFT_SLEW, &request);
  }

  absl::StatusOr<Offer> AddVcpu(const VcpuSpec& vcpu, Mode mode) override {
    if (vcpu.terms.deadline_ticks != 0) {
      if (!hears_) return RefuseForDeafness();
      SS_ASSIGN_OR_RETURN(const std::optional<HeldVcpu> held, Find(vcpu.id));
      if (held && IsEmulated(held->thread)) return RefuseEmulated();
    }
    return Propose(SLOTSHIFT_ADD_VCPU, slotshift_add_vcpu{ToModule(vcpu), {}}, mode);
  }

  absl::Status RemoveVcpu(VcpuId id) override {
    const absl::Status removed = link_->Call(SLOTSHIFT_REMOVE_VCPU, &id);
    // An unloaded module holds nothing.
    return absl::IsNotFound(removed) || absl::IsUnavailable(removed) ? absl::OkStatus() : removed;
  }

  absl::Status Bind(VcpuId id, pid_t thread) override {
    if (IsEmulated(thread)) {
      SS_ASSIGN_OR_RETURN(const std::optional<HeldVcpu> held, Find(id));
      if (held && held->spec.terms.deadline_ticks != 0) return RefuseEmulated();
    }
    slotshift_target target{id, static_cast<uint64_t>(thread)};
    return WithContext(absl::StrCat("binding thread ", thread),
                       link_->Call(SLOTSHIFT_BIND, &target));
  }

  absl::Status Unbind(VcpuId id) override { return link_->Call(SLOTSHIFT_UNBIND, &id); }

  absl::Status Move(VcpuId id, int core) override {
    slotshift_target target{id, static_cast<uint64_t>(core)};
    return link_->Call(SLOTSHIFT_MOVE, &target);
  }

  absl::StatusOr<Offer> AddJob(const JobSpec& job, Mode mode) override {
    return Propose(SLOTSHIFT_ADD_JOB, slotshift_add_job{ToModule(job), {}}, mode);
  }

  absl::Status RemoveJob(JobId id) override { return link_->Call(SLOTSHIFT_REMOVE_JOB, &id); }

  absl::StatusOr<Offer> LoadTable(const TableSpec& table, Mode mode) override {
    std::vector<slotshift_entry> entries;
    entries.reserve(table.entries.size());
    for (const TableSpec::Entry& entry : table.entries) entries.push_back(ToModule(entry));
    return Propose(SLOTSHIFT_LOAD_TABLE,
                   slotshift_load_table{.entries = reinterpret_cast<uintptr_t>(entries.data()),
                                        .count = entries.size(),
                                        .mark = table.mark,
                                        .cpu = static_cast<uint32_t>(table.core),
                                        .cycle = table.cycle_slots,
                                        .offer = {}},
                   mode);
  }

  absl::Status SetPolicy(int core, const PolicySpec& policy) override {
    slotshift_set_policy request{static_cast<uint64_t>(core), ToModule(policy)};
    absl::Status set = link_->Call(SLOTSHIFT_SET_POLICY, &request);
    if (!absl::IsFailedPrecondition(set)) return set;
    SS_ASSIGN_OR_RETURN(const CoreReport report, Report(core));
    if (!report.online || report.frequency_obstacle.empty()) return set;
    return absl::FailedPreconditionError(absl::StrCat(
        "the frequency of core ", core, " cannot be controlled, as ", report.frequency_obstacle));
  }

  absl::Status SetIo(const IoSpec& io) override {
    slotshift_io request = ToModule(io);
    return WithContext(absl::StrCat("CPU ", io.cpu), link_->Call(SLOTSHIFT_SET_IO, &request));
  }

  absl::StatusOr<std::vector<HeldIo>> Io() override {
    SS_ASSIGN_OR_RETURN(const auto held, ListAll<slotshift_held_io>(SLOTSHIFT_LIST_IO));
    return AllFromModule(held);
  }

  absl::Status StandAside(Mode mode) override {
    return mode == Mode::kAsk ? absl::OkStatus() : link_->StandAside();
  }
  void Resume() override { link_->Resume(); }

  absl::StatusOr<std::vector<HeldVcpu>> Vcpus() override {
    SS_ASSIGN_OR_RETURN(const auto held, ListAll<slotshift_held_vcpu>(SLOTSHIFT_LIST_VCPUS));
    std::vector<HeldVcpu> vcpus = AllFromModule(held);
    for (HeldVcpu& vcpu : vcpus) {
      if (!vcpu.broken_promises.latest) continue;
      vcpu.broken_promises.latest->interval =
          info_.grid.slot * vcpu.spec.terms.period_ticks / kTicksInSlot;
    }
    return vcpus;
  }

  absl::StatusOr<std::vector<Intruder>> Intruders() override {
    SS_ASSIGN_OR_RETURN(const auto held, ListAll<slotshift_intruder>(SLOTSHIFT_LIST_INTRUDERS));
    return AllFromModule(held);
  }

  absl::StatusOr<std::vector<JobSpec>> Jobs() override {
    SS_ASSIGN_OR_RETURN(const auto jobs, ListAll<slotshift_job>(SLOTSHIFT_LIST_JOBS));
    return AllFromModule(jobs);
  }

  absl::StatusOr<CoreReport> Report(int core) override {
    slotshift_report report{};
    report.cpu = core;
    SS_RETURN_IF_ERROR(link_->Call(SLOTSHIFT_REPORT, &report));
    return FromModule(report);
  }

  absl::StatusOr<Plan> Forecast(int core, uint32_t slots) override {
    // A span is at least a slot long, so these always fit.
    std::vector<slotshift_span> spans(std::min(slots, SS_HORIZON));
    slotshift_forecast request{static_cast<uint32_t>(core), slots, {}, ModuleLink::ListOf(spans)};
    Plan plan;
    SS_ASSIGN_OR_RETURN(plan.intervals, link_->List<ss_interval>(SLOTSHIFT_FORECAST, &request,
                                                                 request.intervals, kManyItems));
    spans.resize(request.spans.count);
    plan.spans = AllFromModule(spans);
    return plan;
  }

  absl::StatusOr<std::vector<Span>> History(int core) override {
    slotshift_history request{static_cast<uint64_t>(core), {}};
    SS_ASSIGN_OR_RETURN(
        const auto spans,
        link_->List<slotshift_span>(SLOTSHIFT_HISTORY, &request, request.spans, kManyItems + 1));
    return AllFromModule(spans);
  }

  int EventFd() const override { return link_->event_fd(); }

  std::vector<Incident> TakeIncidents() override {
    slotshift_list list{};
    const auto taken = link_->List<slotshift_incident>(SLOTSHIFT_TAKE_INCIDENTS, &list, list, 0);
    return taken.ok() ? AllFromModule(*taken) : std::vector<Incident>();
  }

  std::vector<EngineEvent> TakeEvents() override {
    Drain(link_->event_fd());
    std::vector<EngineEvent> events;
    for (size_t taken = kFewItems; taken == kFewItems;) {
      std::vector<slotshift_event> batch(kFewItems);
      slotshift_list list = ModuleLink::ListOf(batch);
      taken = link_->Call(SLOTSHIFT_TAKE_EVENTS, &list).ok() ? list.count : 0;
      for (size_t i = 0; i < taken; ++i) events.push_back(FromModule(batch[i]));
    }
    if (link_->TakeStateLost()) events.emplace_back().kind = EngineEvent::Kind::kStateLost;
    return events;
  }

 private:
  enum class Adoption { kPlain, kRehearsed, kWaived, kHeard };

  // The module keeps a success, for agents that start when no core is empty. A core may refuse the
  // stand-in for its table.
  absl::Status TryHearing(const std::vector<int>& empty_cores) {
    const int core = std::ranges::min(empty_cores, {}, [&](int each) {
      return Report(each).value_or(CoreReport()).reserved_slots;
    });
    has_tried_hearing_ = true;
    hears_ = true;
    const absl::StatusOr<bool> heard = HearsGuests(*this, options_, core);
    hears_ = heard.value_or(false);
    return hears_ ? AdoptCosts(core, Adoption::kHeard).status() : heard.status();
  }

  absl::StatusOr<std::optional<HeldVcpu>> Find(VcpuId id) {
    SS_ASSIGN_OR_RETURN(const auto held, ListAll<slotshift_held_vcpu>(SLOTSHIFT_LIST_VCPUS));
    const auto found = std::ranges::find(held, id, [](const auto& one) { return one.vcpu.id; });
    return found == held.end() ? std::nullopt : std::optional(FromModule(*found));
  }

  absl::StatusOr<Costs> AdoptCosts(int core, Adoption how) {
    slotshift_adopt_costs request{};
    request.cpu = core;
    request.rehearsed = how == Adoption::kRehearsed ? 1 : 0;
    request.waived = how == Adoption::kWaived ? 1 : 0;
    request.hears = how == Adoption::kHeard ? 1 : 0;
    SS_RETURN_IF_ERROR(link_->Call(SLOTSHIFT_ADOPT_COSTS, &request));
    hears_ = request.hears != 0;
    return FromModule(request);
  }

  template <typename Request>
  absl::StatusOr<Offer> Propose(uint64_t command, Request request, Mode mode) {
    request.offer.ask = mode == Mode::kAsk ? 1 : 0;
    SS_RETURN_IF_ERROR(link_->Call(command, &request));
    return FromModule(request.offer);
  }

  template <typename Item>
  absl::StatusOr<std::vector<Item>> ListAll(uint64_t command) {
    slotshift_list list{};
    return link_->List<Item>(command, &list, list, kFewItems);
  }

  std::unique_ptr<ModuleLink> link_;
  EngineOptions options_;
  EngineInfo info_;
  bool hears_ = false;
  bool has_tried_hearing_ = false;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Engine>> OpenKernelEngine(const EngineOptions& options) {
  SS_ASSIGN_OR_RETURN(std::unique_ptr<ModuleLink> link, ModuleLink::Open(options));
  const slotshift_config& config = link->config();
  EngineInfo info;
  info.name = "kernel";
  info.exact_terms = true;
  info.serves_io = true;
  info.counts_slots = true;
  info.counts_time_used = true;
  info.counts_broken_promises = true;
  info.grid = {options.slot, absl::Nanoseconds(config.origin_ns)};
  SS_ASSIGN_OR_RETURN(info.notes, LiftRealTimeLimits(options.cores));
  if (FairServerStaysOn()) info.notes.push_back(NoteOnFairServer(config));
  if (options.decide == Decide::kModuleCore) {
    info.notes.emplace_back("A housekeeping core decides for all cores (decide=module-core).");
  }
  return std::make_unique<KernelEngine>(std::move(link), options, std::move(info));
}

}  // namespace slotshift::agent
