#include "orchestrator-client/qualify/qualifier.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "orchestrator-client/doctor/timer_latency.h"
#include "orchestrator-client/qualify/causes.h"
#include "orchestrator-client/qualify/machine.h"
#include "orchestrator-client/qualify/round.h"
#include "reservation/errors/status_macros.h"
#include "reservation/host/cpusets.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/words.h"

namespace slotshift::qualify {
namespace {

// It bounds the QEMUs that run at once, at about a hundred.
constexpr size_t kCoresAtOnce = 8;
constexpr absl::Duration kShortestWindow = absl::Milliseconds(200);
constexpr absl::Duration kFirstLatency = absl::Microseconds(250);
constexpr absl::Duration kLastLatency = absl::Milliseconds(16);

absl::StatusOr<std::vector<int>> EmptyCores(const v1::GetCapacityResponse& node,
                                            const std::vector<int>& wanted) {
  std::vector<int> empty;
  for (const v1::CoreCapacity& core : node.cores()) {
    if (core.online() && !core.drained() && core.reserved_ppm() == 0 &&
        core.reserved_vcpus() + core.best_effort_vcpus() == 0) {
      empty.push_back(static_cast<int>(core.core()));
    }
  }
  if (const std::vector<int> taken = Without(wanted, empty); !taken.empty()) {
    return absl::FailedPreconditionError(
        absl::StrCat("refused: core ", FormatCpuList(taken),
                     " is not managed, open and empty; see `slotctl status`"));
  }
  if (!empty.empty()) return wanted.empty() ? empty : wanted;
  return absl::FailedPreconditionError(
      "refused: no managed core is open and empty, and a trial would disturb the VMs there; see "
      "`slotctl status`");
}

class Qualifier {
 public:
  Qualifier(const Client& agent, const Options& options)
      : options_(options), stage_{agent, options.witness_image, [this](absl::Duration window) {
                                    options_.on_progress(round_name_, measured_ += window);
                                  }} {}

  absl::StatusOr<Qualification> Run() && {
    SS_ASSIGN_OR_RETURN(const v1::GetCapacityResponse node, stage_.agent.GetCapacity());
    if (!node.engine().enforces()) {
      return absl::FailedPreconditionError(
          absl::StrCat("refused: the ", node.engine().name(), " engine enforces nothing"));
    }
    SS_ASSIGN_OR_RETURN(result_.cores, EmptyCores(node, options_.cores));
    result_.machine = DescribeMachine(host_);
    RunDoctor(node);
    for (const int core : result_.cores) stage_.turbo[core] = TurboFactor(host_, core);
    NoteTurbo();

    const SmiCounter smis(host_, result_.cores.front());
    SS_ASSIGN_OR_RETURN(const absl::Duration latency, ShortestLatency());
    const std::vector<Mix> mixes = HardMixes(latency);
    // Three more: the timers, and the lone witness before and after.
    round_time_ = options_.duration / static_cast<int64_t>(mixes.size() + 3);
    SS_ASSIGN_OR_RETURN(const uint32_t reference, HousekeepingLoopPs());
    SS_RETURN_IF_ERROR(TrySpeed("alone", reference));
    HostLoad load(CpusToLoad(node));
    SS_RETURN_IF_ERROR(TryTimers(load));
    for (const Mix& mix : mixes) {
      SS_RETURN_IF_ERROR(Try(mix, load));
      const std::vector<Finding> findings = FindingsOf(result_.rounds.back());
      result_.findings.insert(result_.findings.end(), findings.begin(), findings.end());
    }
    // Heat and power limits take a while.
    SS_RETURN_IF_ERROR(TrySpeed("alone again", reference));
    if (const Round& first = result_.rounds.at(1); first.outcomes.empty()) {
      result_.findings.push_back({"refused", "the node admits no witness", first.refusal});
    }
    result_.smis = smis.Read();
    result_.duration = measured_;
    SS_ASSIGN_OR_RETURN(result_.status, stage_.agent.GetStatus());
    return std::move(result_);
  }

 private:
  void RunDoctor(const v1::GetCapacityResponse& node) {
    result_.checks =
        doctor::CheckHost(host_, {.cores = result_.cores,
                                  .engine = node.engine().name(),
                                  .margin = absl::Microseconds(node.engine().margin_us())});
    for (const auto& [check, finding] : result_.checks) {
      if (finding.verdict != doctor::Verdict::kFailure) continue;
      result_.findings.push_back({"doctor", "it fails the doctor's check " + check,
                                  absl::StrCat(finding.found, "; ", finding.fix)});
    }
  }

  void NoteTurbo() {
    const double turbo = std::ranges::max_element(stage_.turbo, {}, [](const auto& core) {
                           return core.second;
                         })->second;
    if (turbo == 1) return;
    result_.notes.push_back(absl::StrFormat(
        "With turbo a CPU may run %.0f%% above full speed, and a smaller loss of speed goes "
        "unseen. Turn turbo off to rule that out.",
        100 * (turbo - 1)));
  }

  // Caches and memory are shared, so a load anywhere would be felt by VMs on other cores.
  std::vector<int> CpusToLoad(const v1::GetCapacityResponse& node) {
    std::vector<int> cpus = Without(host_.CpuList(CpuFile("online")), IsolatedCpus(host_));
    for (const v1::CoreCapacity& core : node.cores()) {
      std::erase(cpus, core.core());
      if (core.reserved_vcpus() + core.best_effort_vcpus() == 0) continue;
      result_.notes.emplace_back("The host was not loaded, since it holds VMs.");
      return {};
    }
    return cpus;
  }

  absl::StatusOr<absl::Duration> ShortestLatency() const {
    for (absl::Duration latency = kFirstLatency; latency < kLastLatency; latency *= 2) {
      v1::TryTogetherRequest request;
      (*request.add_vms() = QuickVcpus(latency, result_.cores.front())).set_name("qualify");
      SS_ASSIGN_OR_RETURN(const auto answer, stage_.agent.TryTogether(request));
      if (!answer.answers(0).has_refusal()) return latency;
    }
    return kLastLatency;
  }

  absl::Status Try(const Mix& mix, HostLoad& load) {
    options_.on_progress(round_name_ = mix.name, measured_);
    Round& round = result_.rounds.emplace_back(Round{mix.name});
    const std::vector<int>& cores = result_.cores;
    const size_t groups = (cores.size() + kCoresAtOnce - 1) / kCoresAtOnce;
    const absl::Duration time =
        std::max(round_time_ / static_cast<int64_t>(groups), kShortestWindow);
    for (size_t group = 0; group < groups && round.refusal.empty(); ++group) {
      std::vector<int> some;
      for (size_t i = group; i < cores.size(); i += groups) some.push_back(cores[i]);
      SS_RETURN_IF_ERROR(PlayRound(stage_, mix, some, load, time, round));
    }
    return absl::OkStatus();
  }

  // That witness serves for nothing else, since it would value all work at this pace.
  absl::StatusOr<uint32_t> HousekeepingLoopPs() const {
    SS_ASSIGN_OR_RETURN(const auto witness, Witness::Start("qualify", options_.witness_image));
    SS_RETURN_IF_ERROR(witness->Order("window_ms=100"));
    SS_RETURN_IF_ERROR(witness->Read().status());
    SS_ASSIGN_OR_RETURN(const Reading reading, witness->Read());
    return reading.loop_ps;
  }

  // A cap explains other findings, so it comes before them.
  absl::Status TrySpeed(const std::string& name, uint32_t reference) {
    HostLoad none({});
    SS_RETURN_IF_ERROR(Try(LoneMix(name), none));
    for (const Outcome& lone : result_.rounds.back().outcomes) {
      const double turbo = stage_.turbo.at(static_cast<int>(lone.vm.vcpus(0).core()));
      if (const auto cap = FindHiddenCap(lone, reference, turbo)) {
        result_.findings.insert(result_.findings.begin(), *cap);
      }
    }
    return absl::OkStatus();
  }

  // No promise rests on them alone, so they only advise a margin.
  absl::Status TryTimers(HostLoad& load) {
    options_.on_progress(round_name_ = "timers", measured_);
    std::vector<doctor::TimerLatency> all;
    for (absl::Duration left = round_time_; left > absl::ZeroDuration(); left -= kLongestWindow) {
      SS_RETURN_IF_ERROR(CheckNoOthers(stage_.agent, result_.cores, {}));
      const absl::Duration window = std::min(left, kLongestWindow);
      const std::vector<std::jthread> threads = load.Run(absl::Now(), absl::Now() + window);
      SS_ASSIGN_OR_RETURN(const auto latencies, doctor::MeasureTimerLatency(result_.cores, window));
      all.insert(all.end(), latencies.begin(), latencies.end());
      stage_.on_window(window);
    }
    result_.proposed_margin = doctor::ProposeMargin(all);
    return absl::OkStatus();
  }

  const Options& options_;
  const HostFiles host_{""};
  Stage stage_;
  Qualification result_;
  std::string round_name_;
  absl::Duration round_time_;
  absl::Duration measured_;
};

}  // namespace

absl::StatusOr<Qualification> Qualify(const Client& agent, const Options& options) {
  return Qualifier(agent, options).Run();
}

}  // namespace slotshift::qualify
