#include "orchestrator-client/qualify/round.h"

#include <sched.h>
#include <unistd.h>

#include <algorithm>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "orchestrator-client/qualify/causes.h"
#include "reservation/energy/policies.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"

namespace slotshift::qualify {
namespace {

// Witnesses behave alike for this long on both sides of a window, so that none has it easy.
constexpr absl::Duration kLead = absl::Milliseconds(50);
// The part of a share that a witness must count. The rest pays for switching.
constexpr double kOwedOfShare = 0.95;
// A reservation that this process is killed before it binds lasts no longer.
constexpr uint32_t kUnboundExpiryMs = 3000;
// Each waking witness is a little slower than the last, so that their timers meet in every way.
constexpr int kWakesEveryUs = 1000;
constexpr int kWakesDriftUs = 9;
constexpr absl::Duration kEnquiryPeriod = absl::Microseconds(10'070);
// Above all I/O threads, as a network card's interrupt is.
constexpr int kEnquirerPriority = 50;
// The agent finds a share that was too small within about a second.
constexpr absl::Duration kTimeToNotice = absl::Milliseconds(1300);

struct Player {
  Witness* witness;
  Outcome outcome;
  // Of its round trips.
  absl::Duration quickest = absl::InfiniteDuration();

  const v1::Vcpu& vcpu() const { return outcome.vm.vcpus(0); }
};

uint64_t LateOf(const v1::Vm& vm) {
  uint64_t late = vm.vcpus(0).delivery().late_dispatches();
  for (const v1::Io& io : vm.io()) late += io.use().late();
  return late;
}

class RoundPlayer {
 public:
  RoundPlayer(Stage& stage, const Mix& mix, HostLoad& load)
      : stage_(stage), mix_(mix), load_(load) {}
  RoundPlayer(const RoundPlayer&) = delete;
  RoundPlayer& operator=(const RoundPlayer&) = delete;

  // If that fails, the reservations end with the witnesses.
  ~RoundPlayer() {
    for (const Player& player : players_) {
      v1::ReleaseRequest request;
      request.set_name(player.witness->name());
      stage_.agent.Release(request).IgnoreError();
    }
  }

  absl::Status Play(const std::vector<int>& cores, absl::Duration time, Round& round) {
    SS_RETURN_IF_ERROR(CheckNoOthers(stage_.agent, cores, {}));
    for (const int core : cores) {
      SS_ASSIGN_OR_RETURN(round.refusal, Fill(core));
      if (!round.refusal.empty()) return absl::OkStatus();
    }
    SS_ASSIGN_OR_RETURN(round.refusal, LendPolicy(cores));
    if (!round.refusal.empty()) return absl::OkStatus();
    const int64_t windows = absl::Ceil(time, kLongestWindow) / kLongestWindow;
    const absl::Duration window = absl::Ceil(time / windows, absl::Milliseconds(1));
    // The same order with nothing to do shows how long they take to read one.
    const absl::Time asked = absl::Now();
    SS_RETURN_IF_ERROR(OrderAll(asked + absl::Hours(1), window, " mode=wait"));
    SS_RETURN_IF_ERROR(TakeOurCounts(/*of_window=*/false));
    const absl::Duration notice = 2 * (absl::Now() - asked) + 2 * kLead;
    std::multiset<uint32_t> ours;
    for (const Player& player : players_) {
      if (player.vcpu().reserved_ppm() != 0) ours.insert(player.vcpu().core());
    }
    for (int64_t i = 0; i < windows; ++i) {
      SS_RETURN_IF_ERROR(CheckNoOthers(stage_.agent, cores, ours));
      SS_RETURN_IF_ERROR(PlayWindow(absl::Now() + notice, window));
      stage_.on_window(window);
    }
    for (const Player& player : players_) round.outcomes.push_back(player.outcome);
    return absl::OkStatus();
  }

 private:
  // Empty if one more witness has been admitted and bound.
  absl::StatusOr<std::string> Admit(const Role& role, int core) {
    v1::ReserveRequest request;
    v1::VmRequest& vm = *request.mutable_vm();
    vm.set_name(absl::StrCat("qualify-", getpid()));
    v1::VcpuRequest& vcpu = *vm.add_vcpus() = role.vcpu;
    vcpu.set_core(core);
    if (role.behaviour == Behaviour::kAnswering) vm.add_io_threads();
    request.set_dry_run(true);
    SS_ASSIGN_OR_RETURN(v1::ReserveResponse answer, stage_.agent.Reserve(request));
    if (role.takes_offer && answer.refusal().fitting_utilization_ppm() != 0) {
      vcpu.set_utilization_ppm(answer.refusal().fitting_utilization_ppm());
    } else if (answer.has_refusal()) {
      return answer.refusal().message();
    }
    SS_ASSIGN_OR_RETURN(Witness* const witness, stage_.WitnessNumber(players_.size()));
    vm.set_name(witness->name());
    request.set_dry_run(false);
    request.set_expiry_ms(kUnboundExpiryMs);
    SS_ASSIGN_OR_RETURN(answer, stage_.agent.Reserve(request));
    if (answer.has_refusal()) return answer.refusal().message();
    const Reading none = {.work_ppm = UINT32_MAX, .longest_wait = {}};
    players_.push_back({witness, {role.behaviour, answer.vm(), none, {}}});
    v1::BindRequest binding;
    binding.set_name(witness->name());
    SS_ASSIGN_OR_RETURN(const pid_t thread, witness->VcpuThread());
    binding.add_threads()->set_thread_id(thread);
    SS_RETURN_IF_ERROR(stage_.agent.Bind(binding).status());
    return "";
  }

  // Returns the refusal, if the mix cannot be tried.
  absl::StatusOr<std::string> Fill(int core) {
    for (const Role& role : mix_.roles) {
      for (int i = 0; i < role.most; ++i) {
        SS_ASSIGN_OR_RETURN(const std::string refusal, Admit(role, core));
        if (refusal.empty()) continue;
        if (i == 0 && &role == &mix_.roles.front()) return refusal;
        break;
      }
    }
    return "";
  }

  // Likewise. An engine that has no policies runs at full speed.
  absl::StatusOr<std::string> LendPolicy(const std::vector<int>& cores) const {
    v1::SetPolicyRequest request;
    request.mutable_cores()->Assign(cores.begin(), cores.end());
    request.mutable_policy()->set_policy(mix_.policy);
    request.mutable_policy()->set_reserve_slots(kDefaultReserveSlots);
    request.set_while_held(players_.front().witness->name());
    const absl::Status set = stage_.agent.SetPolicy(request).status();
    if (absl::IsFailedPrecondition(set) || absl::IsUnimplemented(set)) {
      return mix_.policy == v1::POLICY_BSS ? "" : std::string(set.message());
    }
    SS_RETURN_IF_ERROR(set);
    return "";
  }

  absl::Status OrderAll(absl::Time start, absl::Duration window, const std::string& more) {
    for (size_t i = 0; i < players_.size(); ++i) {
      std::string words = absl::StrCat("start_ns=", absl::ToUnixNanos(start),
                                       " window_ms=", absl::ToInt64Milliseconds(window),
                                       " lead_ms=", absl::ToInt64Milliseconds(kLead));
      const Behaviour behaviour = players_[i].outcome.behaviour;
      if (behaviour == Behaviour::kAnswering) words = "mode=wait";
      if (behaviour == Behaviour::kWaking) {
        absl::StrAppend(&words, " mode=halt every_us=", kWakesEveryUs + kWakesDriftUs * (i % 16));
      }
      SS_RETURN_IF_ERROR(players_[i].witness->Order(words + more));
    }
    for (const Player& player : players_) SS_RETURN_IF_ERROR(player.witness->Read().status());
    return absl::OkStatus();
  }

  absl::Status Enquire(absl::Time start, absl::Time end) {
    const auto answers = [](const Player& player) {
      return player.outcome.behaviour == Behaviour::kAnswering;
    };
    if (std::ranges::none_of(players_, answers)) return absl::OkStatus();
    const auto set_priority = [](int policy, int priority) {
      const sched_param parameters = {.sched_priority = priority};
      return sched_setscheduler(0, policy, &parameters) == 0;
    };
    if (!set_priority(SCHED_FIFO, kEnquirerPriority)) {
      return absl::ErrnoToStatus(errno, "timing I/O needs SCHED_FIFO, so run it as root");
    }
    const absl::Cleanup lower = [&] { set_priority(SCHED_OTHER, 0); };
    for (absl::Time due = start - kLead; due < end; due = absl::Now() + kEnquiryPeriod) {
      absl::SleepFor(due - absl::Now());
      for (Player& player : players_) {
        if (!answers(player)) continue;
        SS_ASSIGN_OR_RETURN(const absl::Duration trip, player.witness->RoundTrip());
        if (due < start) continue;
        player.quickest = std::min(player.quickest, trip);
        player.outcome.worst.longest_wait = std::max(player.outcome.worst.longest_wait, trip);
      }
    }
    return absl::OkStatus();
  }

  // What the agent has counted since the last call.
  absl::Status TakeOurCounts(bool of_window) {
    SS_ASSIGN_OR_RETURN(const v1::ListResponse list, stage_.agent.List());
    for (Player& player : players_) {
      Outcome& outcome = player.outcome;
      const auto vm = std::ranges::find(list.vms(), player.witness->name(), &v1::Vm::name);
      if (vm == list.vms().end()) return absl::AbortedError("a witness has been released");
      if (of_window) outcome.late += LateOf(*vm) - std::min(LateOf(*vm), LateOf(outcome.vm));
      outcome.vm = *vm;
    }
    return absl::OkStatus();
  }

  absl::Status PlayWindow(absl::Time start, absl::Duration window) {
    const absl::Time end = start + window;
    {
      const std::vector<std::jthread> threads = load_.Run(start - kLead, end + kLead);
      SS_RETURN_IF_ERROR(OrderAll(start, window, ""));
      SS_RETURN_IF_ERROR(TakeOurCounts(/*of_window=*/false));
      SS_RETURN_IF_ERROR(Enquire(start, end));
      absl::SleepFor(end - absl::Now());
      SS_RETURN_IF_ERROR(TakeOurCounts(/*of_window=*/true));
    }
    std::vector<Player*> newly_broken;
    for (Player& player : players_) {
      const bool held = player.outcome.held();
      SS_RETURN_IF_ERROR(Judge(player, window));
      if (held && !player.outcome.held()) newly_broken.push_back(&player);
    }
    if (!newly_broken.empty()) absl::SleepFor(end + kTimeToNotice - absl::Now());
    for (Player* player : newly_broken) {
      SS_ASSIGN_OR_RETURN(player->outcome.seen,
                          BrokenPromiseBehind(stage_.agent, player->outcome, start - kLead));
    }
    return absl::OkStatus();
  }

  absl::Status Judge(Player& player, absl::Duration window) const {
    Outcome& outcome = player.outcome;
    const v1::VcpuRequest& asked = player.vcpu().request();
    outcome.allowed_wait = absl::Microseconds(asked.latency_us());
    if (outcome.behaviour == Behaviour::kAnswering) {
      // The quickest stands for the work itself.
      outcome.allowed_wait += player.quickest;
      for (const v1::Io& io : outcome.vm.io()) {
        outcome.allowed_wait += absl::Microseconds(io.longest_wait_us());
      }
    } else {
      SS_ASSIGN_OR_RETURN(Reading reading, player.witness->Read());
      const absl::Duration longest = std::max(reading.longest_wait, outcome.worst.longest_wait);
      if (reading.work_ppm < outcome.worst.work_ppm) outcome.worst = reading;
      outcome.worst.longest_wait = longest;
    }
    if (asked.latency_us() == 0) return absl::OkStatus();
    outcome.waited_too_long = outcome.worst.longest_wait > outcome.allowed_wait;
    // A window may begin with the longest wait. Work is valued at the fastest pace, turbo's too.
    const double owed_ppm = kOwedOfShare * asked.utilization_ppm() *
                            (1 - absl::FDivDuration(outcome.allowed_wait, window));
    const double turbo = stage_.turbo.at(static_cast<int>(player.vcpu().core()));
    const Reading& worst = outcome.worst;
    outcome.got_too_little = outcome.behaviour == Behaviour::kGreedy &&
                             std::min<double>(worst.work_ppm * turbo, worst.present_ppm) < owed_ppm;
    return absl::OkStatus();
  }

  Stage& stage_;
  const Mix& mix_;
  HostLoad& load_;
  std::vector<Player> players_;
};

}  // namespace

absl::StatusOr<Witness*> Stage::WitnessNumber(size_t number) {
  if (number == witnesses.size()) {
    SS_ASSIGN_OR_RETURN(auto started,
                        Witness::Start(absl::StrCat("qualify-", getpid(), "-", number), image));
    witnesses.push_back(std::move(started));
  }
  return witnesses.at(number).get();
}

absl::Status CheckNoOthers(const Client& agent, const std::vector<int>& cores,
                           const std::multiset<uint32_t>& ours) {
  SS_ASSIGN_OR_RETURN(const v1::GetCapacityResponse node, agent.GetCapacity());
  for (const v1::CoreCapacity& core : node.cores()) {
    if (std::ranges::count(cores, core.core()) != 0 &&
        core.reserved_vcpus() + core.pending_jobs() > ours.count(core.core())) {
      return absl::AbortedError(
          absl::StrCat("a VM has been admitted on core ", core.core(), ", so the trial gave way"));
    }
  }
  return absl::OkStatus();
}

absl::Status PlayRound(Stage& stage, const Mix& mix, const std::vector<int>& cores, HostLoad& load,
                       absl::Duration time, Round& round) {
  return RoundPlayer(stage, mix, load).Play(cores, time, round);
}

}  // namespace slotshift::qualify
