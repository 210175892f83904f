#include "agent/maintenance/draining.h"

#include <algorithm>
#include <set>

#include "absl/strings/str_cat.h"
#include "agent/book/moves.h"
#include "agent/maintenance/evacuation.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/cpu_list.h"

namespace slotshift::agent {
namespace {

absl::StatusOr<std::set<int>> CoresToDrain(const Snapshot& node, const v1::DrainRequest& request) {
  if (request.whole_node() != request.cores().empty()) {
    return absl::InvalidArgumentError("give either cores or whole_node");
  }
  for (const uint32_t core : request.cores()) SS_RETURN_IF_ERROR(node.CheckManaged(core));
  const std::vector<int>& all = node.options.engine.cores;
  return request.whole_node() ? std::set<int>(all.begin(), all.end())
                              : std::set<int>(request.cores().begin(), request.cores().end());
}

// No question comes twice, so this ends.
Evacuation PlanWithAnswers(Book& book, const Snapshot& node, const std::set<int>& cores) {
  Sketch sketch(node);
  for (const int core : cores) sketch.records.ChangeCore(core).set_drained(true);
  for (Findings findings;;) {
    Evacuation plan = PlanEvacuation(sketch, cores, findings);
    if (plan.questions.empty()) return plan;
    for (const Question& question : plan.questions) {
      findings.answers.emplace(question, book.engine->AddVcpu(question, Mode::kAsk));
    }
  }
}

// Returns when the thread has arrived.
absl::StatusOr<absl::Duration> Carry(Book& book, const PlannedMove& move, const std::string& why) {
  const VcpuSpec spec = move.Arrived();
  const bool is_periodic = spec.vcpu_class == VcpuClass::kPeriodic;
  SS_RETURN_IF_ERROR(is_periodic ? book.enforcer.Install(spec)
                                 : book.engine->Move(spec.id, move.core));
  RecordMove(book, spec.id, move.core, why);
  const HeldVcpu& held = *book.holdings().Find(spec.id);
  if (!is_periodic || held.thread == 0) return absl::ZeroDuration();
  // It is on its way for no longer than it may wait.
  return book.grid().StartOf(held.start_slot) + absl::Microseconds(spec.latency_us);
}

void Mark(Book& book, const std::vector<int>& cores, bool drained) {
  for (const int core : cores) book.ledger.ChangeCore(core).set_drained(drained);
}

}  // namespace

absl::StatusOr<Drained> DrainCores(Book& book, const Snapshot& node,
                                   const v1::DrainRequest& request) {
  SS_ASSIGN_OR_RETURN(const std::set<int> cores, CoresToDrain(node, request));
  const bool drains = !request.undo();
  const Evacuation plan =
      drains && !request.whole_node() ? PlanWithAnswers(book, node, cores) : Evacuation();
  Drained result;
  v1::DrainResponse& response = result.response;
  response.mutable_cores()->Assign(cores.begin(), cores.end());
  response.mutable_obstacles()->Assign(plan.obstacles.begin(), plan.obstacles.end());
  if (!plan.obstacles.empty()) return result;
  for (const PlannedMove& move : plan.moves) *response.add_moves() = move.Described();
  if (drains && request.whole_node()) {
    for (const auto& [name, vm] : book.records().vms()) response.add_remaining_vms(name);
  }
  if (request.dry_run()) return result;

  std::vector<int> changing(cores.begin(), cores.end());
  std::erase_if(changing, [&](int core) { return node.IsDrained(core) == drains; });
  Mark(book, changing, drains);
  absl::Status status = book.ledger.Save();
  const std::string why = "to drain core " + FormatCpuList({cores.begin(), cores.end()});
  for (auto move = plan.moves.begin(); status.ok() && move != plan.moves.end(); ++move) {
    const absl::StatusOr<absl::Duration> arrival = Carry(book, *move, why);
    status = arrival.status();
    result.empty_monotonic =
        std::max(result.empty_monotonic, arrival.value_or(absl::ZeroDuration()));
  }
  if (!status.ok()) Mark(book, changing, !drains);
  // Upkeep tries again, and reports it.
  book.ledger.Save().IgnoreError();
  SS_RETURN_IF_ERROR(status);
  for (const int core : changing) {
    book.events.Publish(
        {.kind = v1::Event::KIND_DRAIN_CHANGED,
         .core = core,
         .message = absl::StrCat(
             "core ", core, drains ? " is drained, and takes no new vCPU" : " takes vCPUs again")});
  }
  book.needs_rebalancing = true;
  return result;
}

}  // namespace slotshift::agent
