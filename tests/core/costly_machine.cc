#include "tests/core/costly_machine.h"

#include <algorithm>
#include <utility>

#include "kmod/core/wakeups.h"

namespace slotshift::core_test {

void CostlyMachine::TakeTimers() {
  for (auto& [owner, guest] : guests) {
    if (guest.next_wakeup > core_.now) continue;
    guest.next_wakeup = SS_NEVER;
    guest.work_left = guest.work_per_wakeup * core_.full_speed;
    guest.just_woke = true;
    guest.waits_since = core_.now;
    detours_.push_front({speed_.wake_ticks, owner, false});
    ss_wake(&core_, owner);
  }
}

void CostlyMachine::TakeInterrupts() {
  for (auto& [owner, guest] : guests) {
    for (; !guest.interrupts.empty() && guest.interrupts.front() <= core_.now;
         guest.interrupts.pop_front()) {
      guest.open_events.emplace_back(core_.now, guest.work_done);
      if (turn_ != owner && !std::exchange(guest.heard, true)) {
        guest.just_woke = true;
        detours_.push_front({speed_.wake_ticks, owner, false, true});
      }
      guest.work_left += guest.work_per_wakeup * core_.full_speed;
      ss_wake(&core_, owner);
      ss_interrupt(&core_, owner);
    }
  }
  for (uint32_t i = 0; !has_buckets && i < core_.line.count; ++i) {
    ss_sporadic& guest = core_.line.guests[i];
    if (guest.wants) guest.bucket = int64_t{2} * guest.terms.budget * guest.terms.period;
  }
}

void CostlyMachine::AnswerEvents(CostlyGuest& guest) const {
  const CostlyGuest::Stretch& last = guest.stretches.back();
  for (; !guest.open_events.empty(); guest.open_events.pop_front()) {
    const auto [came, work_then] = guest.open_events.front();
    const uint64_t enough = work_then + guest.budget * core_.full_speed;
    if (guest.work_done < enough && !guest.halted()) return;
    const uint64_t beyond = guest.work_done - std::min(guest.work_done, enough);
    guest.longest_response =
        std::max(guest.longest_response, last.until - beyond / last.speed - came);
  }
}

void CostlyMachine::HandOver(const ss_decision& decision, bool by_timer) {
  const auto next = decision.action == SS_RUN ? std::optional(decision.job.owner) : std::nullopt;
  const std::optional<uint32_t> last = std::exchange(turn_, next);
  if (next == last) {
    if (by_timer) detours_.push_back({speed_.timer_ticks, std::nullopt, true});
    return;
  }
  std::erase_if(detours_, [&](const Detour& detour) {
    return detour.is_switch || (detour.is_interrupt && detour.payer == next);
  });
  if (!next) return;
  std::optional<uint32_t> payer;
  if (last && guests[*last].halted() && ss_sporadic_of(&core_, *last) == nullptr) payer = last;
  if (std::exchange(guests[*next].just_woke, false)) payer = next;
  detours_.push_back({speed_.switch_ticks, payer, true});
}

uint64_t CostlyMachine::PassDetours(uint64_t from, uint64_t until) {
  while (!detours_.empty() && from < until) {
    Detour& detour = detours_.front();
    const auto ticks = static_cast<uint32_t>(std::min(detour.ticks, until - from));
    from += ticks;
    if (turn_ && detour.payer != turn_) {
      ss_losses& losses = guests[*turn_].losses;
      (detour.is_switch ? losses.switching : losses.taken) += ticks;
      if (detour.payer) guests[*detour.payer].losses.caused += ticks;
    }
    detour.ticks -= ticks;
    if (detour.ticks == 0) detours_.pop_front();
  }
  return from;
}

// Returns when it stops.
uint64_t CostlyMachine::Work(uint64_t from, uint64_t until, uint32_t speed) {
  CostlyGuest& guest = guests[*turn_];
  if (guest.halts()) until = std::min(until, from + (guest.work_left + speed - 1) / speed);
  guest.longest_wait = std::max(guest.longest_wait, from - guest.waits_since);
  guest.waits_since = until;
  guest.just_woke = false;
  guest.work_done += (until - from) * speed;
  guest.work_left -= std::min(guest.work_left, (until - from) * speed);
  guest.heard = false;
  guest.stretches.push_back({from, until, speed});
  AnswerEvents(guest);
  if (guest.halted() && guest.wakes_every != 0)
    guest.next_wakeup = (until / guest.wakes_every + 1) * guest.wakes_every;
  return until;
}

void CostlyMachine::RunUntil(uint64_t end) {
  while (core_.now < end) {
    TakeTimers();
    TakeInterrupts();
    const ss_decision decision = *ss_decide(&core_, false);
    HandOver(decision, ran_out_);
    uint64_t until = std::min(decision.until, end);
    for (const auto& [owner, guest] : guests) {
      until = std::min({until, guest.next_wakeup,
                        guest.interrupts.empty() ? SS_NEVER : guest.interrupts.front()});
    }
    const uint64_t begins = PassDetours(core_.now, until);
    if (turn_ && begins < until) until = Work(begins, until, decision.speed);

    ran_out_ = until == decision.until;
    ss_cut(&core_, until);
    if (turn_ && keeps_ledger_) ss_credit(&core_, std::exchange(guests[*turn_].losses, {}));
    ss_advance(&core_, until, decision.speed);
    if (turn_ && guests[*turn_].halted()) ss_halt(&core_, *turn_);
  }
}

}  // namespace slotshift::core_test
