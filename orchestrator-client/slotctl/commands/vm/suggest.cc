// slotctl suggest: a reservation from what a running guest uses.
#include <algorithm>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/command.h"
#include "orchestrator-client/slotctl/io_sizing.h"
#include "orchestrator-client/slotctl/node_timing.h"
#include "orchestrator-client/slotctl/sizing.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

constexpr absl::Duration kUsualLatency = absl::Milliseconds(10);

struct SizingOptions {
  std::string name;
  absl::Duration duration;
  absl::Duration interval;
  uint32_t headroom_ppm = kWholeCorePpm / 4;
  // Zero if not given.
  absl::Duration latency;
  absl::Duration deadline;
  absl::Duration work;
};

struct Suggestion {
  MeasuredUse use;
  v1::Vcpu sized;
};

absl::StatusOr<absl::Duration> DurationWithin(const Invocation& call, const std::string& option,
                                              absl::Duration otherwise, DurationRange range) {
  SS_ASSIGN_OR_RETURN(const absl::Duration value, call.Duration(option, otherwise, range));
  if (!call.Has(option) || (value >= range.least && value <= range.most)) return value;
  return absl::InvalidArgumentError(absl::StrCat(
      option, " must be from ", FormatTimeSpan(range.least), " to ", FormatTimeSpan(range.most)));
}

absl::StatusOr<SizingOptions> SizingOptionsFrom(const Invocation& call) {
  SS_RETURN_IF_ERROR(call.AtMostOneOf({"--latency", "--deadline"}));
  SizingOptions options;
  SS_ASSIGN_OR_RETURN(options.name, call.Name("NAME"));
  const DurationRange measurable = {absl::Milliseconds(10), absl::Hours(24)};
  SS_ASSIGN_OR_RETURN(options.duration,
                      DurationWithin(call, "--duration", absl::Seconds(30), measurable));
  SS_ASSIGN_OR_RETURN(
      options.interval,
      DurationWithin(call, "--interval", std::min(options.duration, absl::Milliseconds(250)),
                     {measurable.least, options.duration}));
  const DurationRange waits = {absl::Microseconds(1), absl::Hours(1)};
  SS_ASSIGN_OR_RETURN(options.latency, DurationWithin(call, "--latency", {}, waits));
  SS_ASSIGN_OR_RETURN(options.deadline, DurationWithin(call, "--deadline", {}, waits));
  SS_ASSIGN_OR_RETURN(options.work,
                      DurationWithin(call, "--work", {}, {waits.least, absl::Seconds(10)}));
  if (call.Has("--work") && !call.Has("--deadline")) {
    return absl::InvalidArgumentError("--work needs --deadline, the time in which it must be done");
  }
  if (call.Has("--headroom")) {
    const absl::StatusOr<uint32_t> headroom = ParseUtilization(call.Text("--headroom"));
    SS_RETURN_IF_ERROR(WithContext("--headroom", headroom.status()));
    options.headroom_ppm = *headroom;
  }
  return options;
}

absl::StatusOr<v1::Vm> ReadRunningVm(const Client& agent, const std::string& name) {
  v1::ListRequest request;
  request.set_name(name);
  SS_ASSIGN_OR_RETURN(const v1::ListResponse held, agent.List(request));
  const auto unmeasurable = [&](const char* why) {
    return absl::FailedPreconditionError(absl::StrCat("the VM ", Quoted(name), " ", why));
  };
  if (held.vms().empty()) return unmeasurable("has no reservation; start it with a generous one");
  const v1::Vm& vm = held.vms(0);
  if (vm.paused()) return unmeasurable("is paused; resume it");
  if (std::ranges::none_of(vm.vcpus(), &v1::Vcpu::has_usage)) {
    return unmeasurable("has no vCPU that runs on a managed core; start it there");
  }
  return vm;
}

struct Measured {
  std::map<uint32_t, MeasuredUse> vcpus;
  MeasuredIo io;
};

absl::StatusOr<Measured> Measure(const Client& agent, const SizingOptions& options,
                                 absl::Duration slot) {
  Measured measured = {.vcpus = {}, .io = MeasuredIo(slot)};
  for (int64_t left = options.duration / options.interval;; --left) {
    SS_ASSIGN_OR_RETURN(const v1::Vm vm, ReadRunningVm(agent, options.name));
    for (const v1::Vcpu& vcpu : vm.vcpus()) {
      const auto [use, is_new] = measured.vcpus.try_emplace(vcpu.request().id(), vcpu, slot);
      if (!is_new) use->second.Add(vcpu);
    }
    measured.io.Add(vm);
    if (left == 0) return measured;
    absl::SleepFor(options.interval);
  }
}

v1::CoreStatus CoreOf(const v1::GetStatusResponse& node, const v1::Vcpu& vcpu) {
  for (const v1::CoreStatus& core : node.cores()) {
    if (core.capacity().core() == vcpu.core()) return core;
  }
  return {};
}

// Around its work, a guest switches from an interrupt to its task and back, as the host does.
absl::StatusOr<v1::Vcpu> SizeForWork(const MeasuredUse& use, const SizingOptions& options,
                                     const v1::EngineInfo& engine, const CoreTiming& timing) {
  const std::string vcpu = absl::StrCat("vCPU ", use.vcpu().request().id());
  if (!use.vcpu().usage().has_interrupts()) {
    return absl::FailedPreconditionError(
        absl::StrCat("the ", engine.name(), " engine counts no interrupts; kernel does"));
  }
  const absl::Duration need = options.work + 2 * timing.switch_time;
  const absl::StatusOr<v1::Vcpu> sized =
      SizeForEvents(need + need * options.headroom_ppm / kWholeCorePpm,
                    std::min(use.between_events(), options.interval), options.deadline, timing);
  if (sized.ok()) return sized;
  return absl::FailedPreconditionError(absl::StrCat(vcpu, ": ", sized.status().message()));
}

absl::StatusOr<v1::Vcpu> Size(const MeasuredUse& use, const SizingOptions& options,
                              const v1::GetStatusResponse& node) {
  CoreTiming timing = TimingOf(node.engine());
  timing.cycle_slots = CoreOf(node, use.vcpu()).capacity().cycle_slots();
  if (options.work != absl::ZeroDuration()) return SizeForWork(use, options, node.engine(), timing);
  const uint64_t peak_ppm = use.peak_ppm();
  const uint64_t need_ppm = peak_ppm + peak_ppm * options.headroom_ppm / kWholeCorePpm;
  const v1::VcpuRequest& asked = use.vcpu().request();
  if (options.deadline == absl::ZeroDuration()) {
    const absl::Duration present = IsPeriodic(asked) ? DemandOf(asked).latency : kUsualLatency;
    return SizeForLatency(
        need_ppm, options.latency == absl::ZeroDuration() ? present : options.latency, timing);
  }
  if (auto sized = SizeForDeadline(need_ppm, options.deadline, timing)) return *sized;
  return absl::FailedPreconditionError(
      absl::StrCat("vCPU ", asked.id(), " used up to ", RoughShare(peak_ppm),
                   " of a core, and no reservation gives it that and the headroom within ",
                   FormatTimeSpan(options.deadline), ", given the node's margin of ",
                   FormatTimeSpan(timing.margin)));
}

// Why the figures may mislead.
std::vector<std::string> Doubts(const Suggestion& suggestion, const v1::GetStatusResponse& node) {
  const MeasuredUse& use = suggestion.use;
  std::vector<std::string> doubts;
  if (suggestion.sized.request().deadline_us() != 0) {
    const v1::VcpuRequest& present = use.vcpu().request();
    if (present.deadline_us() != 0 ? use.broken_promises() > 0
                                   : use.exhaustions() > 0 && !UsesSpareTime(present)) {
      doubts.emplace_back(
          "was held when interrupts came, so it may have more; give it extra=\"true\" or a shorter "
          "period, and measure again");
    }
  } else if (use.cap() == MeasuredUse::Cap::kCore) {
    doubts.emplace_back(
        "hardly halted, so its need is unknown; if the guest polls when idle, measure inside it");
  } else if (use.cap() == MeasuredUse::Cap::kBudget) {
    doubts.emplace_back(
        "used all of its share, so it may need much more; raise its share and measure again");
  } else if (UsesSpareTime(use.vcpu().request())) {
    doubts.emplace_back("may use spare time, and needs more than it shows if its core had none");
  } else if (use.exhaustions() > 0) {
    doubts.push_back(absl::StrCat("ran out of budget ", Counted(use.exhaustions(), "time"),
                                  ", so some of its work waited for the next period"));
  }
  if (use.broken_promises() > 0)
    doubts.emplace_back("got less than it was promised; see slotctl explain");
  const v1::Policy policy = CoreOf(node, use.vcpu()).effective_policy();
  if ((policy == v1::POLICY_DVFS || policy == v1::POLICY_COMBINED) &&
      suggestion.sized.request().deadline_us() == 0) {
    doubts.emplace_back("may have run slowly, which overstates its need; measure under policy bss");
  }
  if (suggestion.sized.reserved_ppm() > node.engine().cap_ppm()) {
    doubts.push_back(absl::StrCat("would be refused, as at most ",
                                  FormatUtilization(node.engine().cap_ppm()),
                                  " of a core can be promised"));
  }
  return doubts;
}

const char* CapWord(MeasuredUse::Cap cap) {
  if (cap == MeasuredUse::Cap::kNothing) return "nothing";
  return cap == MeasuredUse::Cap::kBudget ? "budget" : "core";
}

Json SuggestionJson(const Suggestion& suggestion) {
  const auto& [use, sized] = suggestion;
  Json json = Json::Object();
  json.Set("id", use.vcpu().request().id())
      .Set("measured_us", absl::ToInt64Microseconds(use.time()))
      .Set("mean_ppm", use.mean_ppm())
      .Set("peak_ppm", use.peak_ppm())
      .Set("capped_by", CapWord(use.cap()));
  if (use.vcpu().usage().has_wakeups()) {
    json.Set("wakeups", use.wakeups()).Set("exhaustions", use.exhaustions());
  }
  json.Set("utilization_ppm", sized.request().utilization_ppm())
      .Set("latency_us", sized.request().latency_us());
  if (sized.request().deadline_us() != 0) {
    json.Set("budget_us", sized.request().budget_us())
        .Set("period_us", sized.request().period_us())
        .Set("deadline_us", sized.request().deadline_us());
  }
  return SetTerms(sized, json);
}

void PrintAttributes(const std::vector<Suggestion>& suggestions, const SizingOptions& options) {
  TextTable table({">VCPU", ">AN INTERRUPT EVERY", ">WOULD TAKE", "ATTRIBUTES"});
  for (const auto& [use, sized] : suggestions) {
    table.Add({absl::StrCat(use.vcpu().request().id()),
               use.between_events() > options.interval ? "" : RoughTime(use.between_events()),
               RoughShare(sized.reserved_ppm()), FormatAttributes(sized.request())});
  }
  table.Print();
  Say("");
  Say(absl::StrCat("The period covers the busiest ", FormatTimeSpan(options.interval),
                   ". The budget has the work, the guest's own switches, and ",
                   FormatUtilization(options.headroom_ppm), " more."));
}

void PrintSuggestions(const std::vector<Suggestion>& suggestions, const SizingOptions& options) {
  TextTable table({">VCPU", ">MEAN USE", ">PEAK USE", ">WAKES EVERY", ">BUDGET RAN OUT", ">SHARE",
                   ">LATENCY", ">WOULD TAKE"});
  for (const auto& [use, sized] : suggestions) {
    table.Add({absl::StrCat(use.vcpu().request().id()), RoughShare(use.mean_ppm()),
               RoughShare(use.peak_ppm()),
               use.wakeups() == 0 ? "" : RoughTime(use.time() / use.wakeups()),
               use.vcpu().usage().has_exhaustions() ? absl::StrCat(use.exhaustions()) : "",
               absl::StrCat(use.cap() == MeasuredUse::Cap::kNothing ? "" : "at least ",
                            FormatUtilization(sized.request().utilization_ppm())),
               FormatTimeSpan(DemandOf(sized.request()).latency),
               RoughShare(sized.reserved_ppm())});
  }
  table.Print();
  Say("");
  Say(absl::StrCat("The share covers the busiest ", FormatTimeSpan(options.interval), " and ",
                   FormatUtilization(options.headroom_ppm),
                   " more. Shorter bursts do not show, nor does work that the guest did not do."));
  if (options.deadline != absl::ZeroDuration()) {
    Say(absl::StrCat("It gets that share of any ", FormatTimeSpan(options.deadline),
                     ", even after its longest wait."));
  } else if (options.latency == absl::ZeroDuration()) {
    Say("The latency is not measured: the host cannot see the guest's deadlines. Give --deadline.");
  }
}

absl::Status RunSuggest(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(const SizingOptions options, SizingOptionsFrom(call));
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  SS_ASSIGN_OR_RETURN(const v1::GetStatusResponse node, agent.GetStatus());
  if (!node.engine().enforces()) {
    return absl::FailedPreconditionError(absl::StrCat(
        "the ", node.engine().name(), " engine measures no use; kernel and deadline do"));
  }
  SS_ASSIGN_OR_RETURN(const Measured measured,
                      Measure(agent, options, absl::Microseconds(node.engine().slot_us())));
  std::vector<Suggestion> suggestions;
  std::vector<std::string> warnings;
  for (const auto& [id, use] : measured.vcpus) {
    if (use.time() == absl::ZeroDuration()) {
      warnings.push_back(absl::StrCat("vCPU ", id, " was not measured"));
      continue;
    }
    SS_ASSIGN_OR_RETURN(const v1::Vcpu sized, Size(use, options, node));
    suggestions.push_back({use, sized});
    for (const std::string& doubt : Doubts(suggestions.back(), node)) {
      warnings.push_back(absl::StrCat("vCPU ", id, " ", doubt));
    }
  }
  if (suggestions.empty()) {
    return absl::FailedPreconditionError(
        "no vCPU ran undisturbed from one reading to the next; try a longer --duration");
  }
  const std::optional<uint32_t> io_peak_ppm = measured.io.peak_ppm();
  const uint32_t io_ppm = measured.io.AttributePpm(options.headroom_ppm);
  if (measured.io.late_in_excess() > 0) {
    warnings.emplace_back(
        "its I/O had bursts beyond its share, so it may need more; raise its io and measure again");
  }
  if (call.json()) {
    Json vcpus = Json::Array();
    for (const Suggestion& suggestion : suggestions) vcpus.Add(SuggestionJson(suggestion));
    Json document = Json::Object();
    document.Set("domain", options.name).Set("vcpus", vcpus);
    if (io_peak_ppm) document.Set("io_peak_ppm", *io_peak_ppm).Set("io_ppm", io_ppm);
    document.Set("warnings", Json::ArrayOf(warnings)).Print();
  } else if (options.work != absl::ZeroDuration()) {
    PrintAttributes(suggestions, options);
  } else {
    PrintSuggestions(suggestions, options);
  }
  if (io_peak_ppm && !call.json()) {
    Say(absl::StrCat("Its I/O used up to ", RoughShare(*io_peak_ppm), " of a CPU. io=\"",
                     FormatUtilization(io_ppm), "\" covers that and the headroom."));
  }
  WarnOfAll(warnings);
  return absl::OkStatus();
}

Command DescribeSuggest() {
  return {
      .name = "suggest",
      .summary = "Measure a running VM, and suggest its reservation",
      .examples =
          "  slotctl suggest plc --work 100us --deadline 1ms\n"
          "  slotctl suggest plc\n  slotctl suggest plc --deadline 20ms --duration 5min\n",
      .options = {{"NAME", "", "A running VM with a reservation, under its heaviest load", true},
                  {"--deadline", "DURATION", "The time in which the guest must finish its work"},
                  {"--work", "DURATION", "With that: what each cycle of its control loop takes"},
                  {"--latency", "L", "In place of both: the latency (default: its own, or 10ms)"},
                  {"--duration", "DURATION", "How long to measure (default 30s)"},
                  {"--interval", "DURATION", "The time between readings (default 250ms)"},
                  {"--headroom", "SHARE", "What to add to the peak use (default 25%)"}},
      .run = RunSuggest};
}

const Registration kSuggest(DescribeSuggest);

}  // namespace
}  // namespace slotshift::client
