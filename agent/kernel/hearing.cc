#include "agent/kernel/hearing.h"

#include <algorithm>
#include <array>
#include <limits>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "agent/kernel/stand_in.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

constexpr VcpuId kHearingId = std::numeric_limits<int64_t>::max();
// A slow or busy host needs a longer one.
constexpr std::array kTurns = {absl::Milliseconds(1), absl::Milliseconds(4),
                               absl::Milliseconds(16)};
// So that the guest is held when its tick comes.
constexpr int kTurnsInTick = 5;
// No turn comes by itself within a period, so a second one shows that the tick was heard.
constexpr int kTurnsInPeriod = 100;

absl::StatusOr<Usage> UsageOfStandIn(Engine& engine) {
  SS_ASSIGN_OR_RETURN(const std::vector<HeldVcpu> held, engine.Vcpus());
  const auto found = std::ranges::find(held, kHearingId, [](auto& one) { return one.spec.id; });
  return found == held.end() ? Usage() : found->usage;
}

absl::StatusOr<bool> IsHeard(Engine& engine, const VcpuSpec& spec, absl::Duration turn) {
  StandIn guest(StandIn::Ticking{kTurnsInTick * turn});
  const absl::Cleanup leave = [&] {
    guest.Pause();
    engine.RemoveVcpu(spec.id).IgnoreError();
  };
  SS_ASSIGN_OR_RETURN(const Offer offer, engine.AddVcpu(spec, Mode::kCommit));
  if (offer.verdict != SS_OK) return false;
  SS_RETURN_IF_ERROR(engine.Bind(spec.id, guest.thread_id()));
  const absl::Duration start =
      std::max(engine.Info().grid.StartOf(offer.start_slot), ReadClock(CLOCK_MONOTONIC));
  absl::SleepFor(start - ReadClock(CLOCK_MONOTONIC));
  guest.Go();
  for (;;) {
    absl::SleepFor(kTurnsInTick * turn);
    SS_ASSIGN_OR_RETURN(const Usage usage, UsageOfStandIn(engine));
    if (ReadClock(CLOCK_MONOTONIC) >= start + kTurnsInPeriod * turn) return false;
    // It interrupts itself at each tick, which is an event within its turn.
    if (usage.exhaustions > 1 && usage.responses.times.count > usage.exhaustions) return true;
  }
}

}  // namespace

absl::StatusOr<bool> HearsGuests(Engine& engine, const EngineOptions& options, int core) {
  const CoreTiming timing = {.slot = options.slot};
  for (const absl::Duration turn : kTurns) {
    const uint32_t period = timing.TicksWithin(kTurnsInPeriod * turn);
    const VcpuSpec spec = {.id = kHearingId,
                           .label = "rehearsal",
                           .core = core,
                           .terms = {timing.TicksFor(turn), period, std::nullopt, period}};
    SS_ASSIGN_OR_RETURN(const bool heard, IsHeard(engine, spec, turn));
    if (heard) return true;
  }
  return false;
}

absl::Status RefuseForDeafness() {
  return absl::UnimplementedError(
      absl::StrCat("a deadline needs the module to hear a held guest's interrupts, and it did not "
                   "when the agent tried. ",
                   HowToBeHeard()));
}

}  // namespace slotshift::agent
