#include "orchestrator-client/qualify/causes.h"

#include <algorithm>
#include <map>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"

namespace slotshift::qualify {
namespace {

// What a share leaves for switching would not make up for more.
constexpr double kLeastOfFullSpeed = 0.95;
// Two CPUs differ by this much without any cap, through their caches and their siblings.
constexpr double kLeastOfOtherCpu = 0.85;

std::pair<const char*, const char*> CauseAndWords(const std::optional<v1::Shortfall>& seen) {
  switch (seen ? seen->cause() : v1::Shortfall::CAUSE_UNSPECIFIED) {
    case v1::Shortfall::CAUSE_THREAD:
      return {"thread", "another thread had the core"};
    case v1::Shortfall::CAUSE_INTERRUPTS:
      return {"interrupts", "interrupts took its time"};
    case v1::Shortfall::CAUSE_FREQUENCY:
      return {"cap", "the core ran below full speed, as under a cap"};
    case v1::Shortfall::CAUSE_SWITCHES:
      return {"switches", "switches took longer than was allowed for"};
    case v1::Shortfall::CAUSE_BLOCKED:
      return {"blocked", "its thread was blocked"};
    case v1::Shortfall::CAUSE_STALL:
      return {"stall", "the core stalled with nothing seen in its way, as under an SMI"};
    case v1::Shortfall::CAUSE_EXCESS:
      return {"excess", "its events or its I/O took longer than their budget"};
    default:
      return {"unseen", "Linux shows no cause, as under firmware that slows or stalls the core"};
  }
}

}  // namespace

absl::StatusOr<std::optional<v1::Shortfall>> BrokenPromiseBehind(const Client& agent,
                                                                 const Outcome& outcome,
                                                                 absl::Time since) {
  v1::ListIncidentsRequest request;
  request.set_vm(outcome.vm.name());
  SS_ASSIGN_OR_RETURN(const v1::ListIncidentsResponse kept, agent.ListIncidents(request));
  const auto size_of = [&](const v1::Shortfall& broken) {
    return outcome.waited_too_long ? broken.wait_us() : broken.lost_us();
  };
  std::optional<v1::Shortfall> worst;
  for (const v1::Incident& incident : kept.incidents()) {
    const absl::Time time = absl::FromUnixSeconds(incident.time().seconds()) +
                            absl::Nanoseconds(incident.time().nanos());
    if (time >= since && size_of(incident.shortfall()) > (worst ? size_of(*worst) : 0)) {
      worst = incident.shortfall();
    }
  }
  return worst;
}

std::vector<Finding> FindingsOf(const Round& round) {
  std::map<std::string, Finding> by_cause;
  for (const Outcome& outcome : round.outcomes) {
    if (outcome.held()) continue;
    const v1::Vcpu& vcpu = outcome.vm.vcpus(0);
    const auto [cause, words] = CauseAndWords(outcome.seen);
    const std::string what =
        outcome.waited_too_long
            ? absl::StrCat(
                  "waited ",
                  FormatTimeSpan(absl::Ceil(outcome.worst.longest_wait, absl::Microseconds(1))),
                  " where ",
                  FormatTimeSpan(absl::Ceil(outcome.allowed_wait, absl::Microseconds(1))))
            : absl::StrCat("got ", FormatUtilization(outcome.worst.work_ppm / 1000 * 1000),
                           " where ", FormatUtilization(vcpu.request().utilization_ppm()));
    by_cause.try_emplace(
        cause, Finding{cause,
                       absl::StrCat(round.name, ": a witness on core ", vcpu.core(), " ", what,
                                    " was promised; ", words),
                       outcome.seen ? outcome.seen->message() : ""});
  }
  std::vector<Finding> findings;
  findings.reserve(by_cause.size());
  for (const auto& [cause, finding] : by_cause) findings.push_back(finding);
  return findings;
}

std::optional<Finding> FindHiddenCap(const Outcome& lone, uint32_t reference_loop_ps,
                                     double turbo) {
  const Reading& reading = lone.worst;
  // A core that is slowed in bursts seems to be away, and one that is slowed evenly to be there.
  const double presence = static_cast<double>(reading.present_ppm) / kWholeCorePpm;
  const double pace = static_cast<double>(reference_loop_ps) / std::max(reading.loop_ps, 1U) *
                      reading.work_ppm / std::max(reading.present_ppm, 1U);
  if (presence >= kLeastOfFullSpeed && pace * turbo >= kLeastOfOtherCpu) return std::nullopt;
  return Finding{"cap", absl::StrFormat(
                            "a witness that had core %d to itself did only "
                            "%.0f%% of the work that it should; look for a hidden cap "
                            "on its speed, in the firmware's power limits or the cooling",
                            lone.vm.vcpus(0).core(), 100 * presence * std::min(pace * turbo, 1.0))};
}

}  // namespace slotshift::qualify
