#include "agent/book/broken_promise_news.h"

#include <utility>

namespace slotshift::agent {
namespace {

constexpr absl::Duration kReminderPeriod = absl::Minutes(1);

// A wait that is too long is news beside a share that was too small.
bool SameCause(const v1::Shortfall& a, const v1::Shortfall& b) {
  return a.cause() == b.cause() && a.thread().thread_id() == b.thread().thread_id() &&
         (a.wait_us() != 0 || b.wait_us() == 0);
}

}  // namespace

void TellOfBrokenPromise(Book& book, BrokenPromiseNotes& notes, v1::Incident incident,
                         v1::Event event) {
  const v1::Shortfall former = std::exchange(notes.latest, incident.shortfall());
  const v1::Shortfall& latest = notes.latest;
  const absl::Duration now = ReadClock(CLOCK_MONOTONIC);
  const bool is_news = !former.ongoing() || !SameCause(former, latest) ||
                       now >= notes.told_monotonic + kReminderPeriod;
  if (!is_news && latest.wait_us() <= notes.longest_wait_us) return;
  notes.longest_wait_us = latest.wait_us();
  incident.mutable_shortfall()->clear_ongoing();
  if (incident.has_time()) book.incidents.Add(std::move(incident));
  if (!is_news || !latest.ongoing()) return;
  notes.told_monotonic = now;
  event.set_lateness_us(latest.wait_us() - std::min(latest.wait_us(), latest.latency_us()));
  *event.mutable_shortfall() = latest;
  book.events.Publish(std::move(event));
}

}  // namespace slotshift::agent
