#include "agent/node/homeless.h"

#include <algorithm>
#include <set>
#include <tuple>
#include <utility>

#include "agent/book/vm_changes.h"
#include "agent/model/vm_records.h"
#include "agent/view/vms.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// Then reservations get a turn.
constexpr absl::Duration kLongestRehoming = absl::Seconds(1);
// Unless room is freed, a round of attempts is followed by a rest of so many times its CPU time.
constexpr int kRestForWork = 100;

// The first vCPU whose promise is not in force, or null.
const VcpuRecord* LackingVcpu(const NodeState& state, const VmRecord& vm) {
  const auto found = std::ranges::find_if(vm.vcpus(), [&](const VcpuRecord& vcpu) {
    return !state.holdings().InForce(vm.name(), vcpu);
  });
  return found == vm.vcpus().end() ? nullptr : &*found;
}

// A vCPU that the engine keeps for a core that is offline.
bool IsStranded(const NodeState& state, const VcpuRecord& vcpu) {
  const HeldVcpu* held = state.holdings().Find(vcpu.engine_id());
  return held != nullptr && !state.holdings().IsOnline(held->spec);
}

std::string NotInForce(const std::string& name, absl::string_view why) {
  return absl::StrCat("the promise to ", Quoted(name), " is not in force: ", why);
}

std::string NotYetTried(const std::string& name) {
  return NotInForce(name, "a place is being sought");
}

void AnnounceMoves(NodeState& state, const VmRecord& before, const VmRecord& after) {
  for (int i = 0; i < after.vcpus_size(); ++i) {
    const VcpuRecord& vcpu = after.vcpus(i);
    if (vcpu.core() == before.vcpus(i).core()) continue;
    state.events.Publish({.kind = v1::Event::KIND_MOVED,
                          .vm = after.name(),
                          .vcpu = vcpu.request().id(),
                          .core = vcpu.core(),
                          .message = absl::StrCat(VcpuName(after.name(), vcpu.request().id()),
                                                  " moved to core ", vcpu.core(), ", because core ",
                                                  before.vcpus(i).core(), " cannot hold it")});
  }
}

void NoteFailure(NodeState& state, const VmRecord& vm, const VcpuRecord& lacking,
                 const absl::Status& status) {
  const bool is_news = !IsHomeless(state, vm.name());
  const std::string offline =
      IsStranded(state, lacking) ? absl::StrCat("core ", lacking.core(), " is offline, and ") : "";
  const std::string& problem = state.notes.unmet[vm.name()] =
      NotInForce(vm.name(), absl::StrCat(offline, status.message()));
  if (!absl::IsFailedPrecondition(status)) state.retries.hindered.push_back(vm.name());
  if (!is_news) return;
  state.events.Publish({.kind = v1::Event::KIND_PROMISE_BROKEN,
                        .vm = vm.name(),
                        .vcpu = lacking.request().id(),
                        .core = lacking.core(),
                        .message = problem});
}

void TryToRehome(NodeState& state, const std::string& name) {
  const VmRecord* vm = state.records().FindVm(name);
  if (vm == nullptr || !state.notes.unmet.contains(name)) return;
  absl::Status status;
  if (!IsInForce(state, *vm)) {
    status = PlaceAgain(state, VmRecord(*vm), Search::kAnywhere, Locking::kLetGo);
    vm = state.records().FindVm(name);
  }
  if (vm == nullptr) return;
  if (const VcpuRecord* lacking = LackingVcpu(state, *vm)) {
    NoteFailure(state, *vm, *lacking, status);
  } else {
    NoteStanding(state, name);
  }
}

Prospects PresentProspects(const NodeState& state) {
  std::set<std::string> partitions;
  for (const auto& [name, problem] : state.notes.unmet) {
    for (const VcpuRecord& vcpu : state.records().FindVm(name)->vcpus()) {
      partitions.insert(vcpu.request().partition());
    }
  }
  return Prospects(state.snapshot(partitions));
}

// VMs that run come before those that may never start, and then those that keep a core.
void SortByClaim(const NodeState& state, std::deque<std::string>& names) {
  std::set<std::tuple<bool, bool, std::string>> ranked;
  for (const std::string& name : names) {
    const VmRecord& vm = *state.records().FindVm(name);
    const bool keeps_a_core = std::ranges::any_of(vm.vcpus(), [&](const VcpuRecord& vcpu) {
      return state.holdings().IsOnline(SpecOf(name, vcpu));
    });
    ranked.emplace(!IsBound(vm), !keeps_a_core, name);
  }
  names.clear();
  for (const auto& rank : ranked) names.push_back(std::get<std::string>(rank));
}

}  // namespace

bool IsInForce(const NodeState& state, const VmRecord& vm) {
  return LackingVcpu(state, vm) == nullptr;
}

bool IsHomeless(const NodeState& state, const std::string& name) {
  const auto problem = state.notes.unmet.find(name);
  return problem != state.notes.unmet.end() && problem->second != NotYetTried(name);
}

// A stranded vCPU that finds no other core waits for its own, and does not hold back its siblings.
absl::Status PlaceAgain(NodeState& state, const VmRecord& before, Search search, Locking locking) {
  v1::VmRequest request = RequestOf(before);
  absl::Status left_behind;
  SS_ASSIGN_OR_RETURN(Placing placing, PlaceVm(state, request, before, search, locking));
  const VmPlan& plan = placing.plan;
  while (plan.refusal) {
    const uint32_t refused = plan.refusal->vcpu();
    left_behind.Update(placing.met_a_busy_core
                           ? absl::UnavailableError(plan.refusal->message())
                           : absl::FailedPreconditionError(plan.refusal->message()));
    if (!IsStranded(state, *FindVcpu(before, refused))) return left_behind;
    auto& vcpus = *request.mutable_vcpus();
    vcpus.erase(std::ranges::find(vcpus, refused, &v1::VcpuRequest::id));
    SS_ASSIGN_OR_RETURN(placing, PlaceVm(state, request, before, search, locking));
  }
  VmRecord after = before;
  for (const VcpuRecord& vcpu : plan.vcpus) *FindVcpu(after, vcpu.request().id()) = vcpu;
  if (!left_behind.ok() && Same(before, after)) return left_behind;
  if (placing.is_stale) return absl::UnavailableError("the node changed while it was planned");

  // ReplaceVm() takes the VM off this list, and NoteStanding() has to know that it was on it.
  auto unmet = state.notes.unmet.extract(before.name());
  absl::Status status = MakeMoves(state, plan, before.name());
  if (status.ok()) status = ReplaceVm(state, before.name(), after, Saving::kLater);
  state.notes.unmet.insert(std::move(unmet));
  if (!status.ok()) return absl::UnavailableError(status.message());
  AnnounceMoves(state, before, after);
  return left_behind;
}

void NoteStanding(NodeState& state, const std::string& name) {
  const VmRecord& vm = *state.records().FindVm(name);
  if (!IsInForce(state, vm)) {
    state.notes.unmet.try_emplace(name, NotYetTried(name));
    return;
  }
  if (IsHomeless(state, name)) {
    state.events.Publish({.kind = v1::Event::KIND_CHANGED,
                          .vm = name,
                          .message = absl::StrCat("the promise to ", Quoted(name),
                                                  " is in force again: ", Summary(vm))});
  }
  state.notes.unmet.erase(name);
}

void QueueHomeless(NodeState& state) {
  Retries& retries = state.retries;
  retries = {.prospects = PresentProspects(state),
             .tables_are_due = true,
             .next_look_monotonic = ReadClock(CLOCK_MONOTONIC) + kRetryPeriod};
  for (const auto& [name, problem] : state.notes.unmet) retries.queue.push_back(name);
  SortByClaim(state, retries.queue);
}

void QueueHomelessIfWorthwhile(NodeState& state) {
  Retries& retries = state.retries;
  // A round that began anew at each change might never get to the last.
  if (!retries.queue.empty() || !state.engine_trouble.ok()) return;
  if (retries.prospects.HasLessRoomThan(state.holdings())) return QueueHomeless(state);
  const absl::Duration now = ReadClock(CLOCK_MONOTONIC);
  if (now < retries.next_look_monotonic) return;
  if (retries.prospects != PresentProspects(state)) return QueueHomeless(state);
  retries.next_look_monotonic = now + kRetryPeriod;
  retries.queue = std::exchange(retries.hindered, {});
  retries.cpu_time = absl::ZeroDuration();
}

void Rehome(NodeState& state) {
  Retries& retries = state.retries;
  const absl::Duration end = ReadClock(CLOCK_MONOTONIC) + kLongestRehoming;
  // Reconciling queues them again.
  if (!state.engine_trouble.ok()) retries.queue.clear();
  while (!retries.queue.empty() && state.engine_trouble.ok() && ReadClock(CLOCK_MONOTONIC) < end) {
    const std::string name = std::move(retries.queue.front());
    retries.queue.pop_front();
    const absl::Duration begun = ReadClock(CLOCK_THREAD_CPUTIME_ID);
    TryToRehome(state, name);
    retries.cpu_time += ReadClock(CLOCK_THREAD_CPUTIME_ID) - begun;
    retries.next_look_monotonic = std::max(
        retries.next_look_monotonic, ReadClock(CLOCK_MONOTONIC) + kRestForWork * retries.cpu_time);
  }
}

}  // namespace slotshift::agent
