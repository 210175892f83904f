#include "agent/events/event_log.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "agent/events/timestamps.h"

namespace slotshift::agent {
namespace {

// Bounds how long a reader keeps publishers waiting.
constexpr size_t kLargestBatch = 64;

}  // namespace

v1::Event MakeEvent(const EventText& text) {
  v1::Event event;
  event.set_kind(text.kind);
  event.set_vm(text.vm);
  if (text.vcpu) event.set_vcpu(*text.vcpu);
  if (text.core) event.set_core(*text.core);
  event.set_message(text.message);
  *event.mutable_time() = ToTimestamp(absl::Now());
  return event;
}

EventLog::EventLog(const std::string& path)
    : journal_(path, kKept, [](const v1::Event& before, const v1::Event& next) {
        return next.sequence() > before.sequence();
      }) {}

void EventLog::Publish(v1::Event event) {
  const std::lock_guard lock(mutex_);
  event.set_sequence(++last_sequence_);
  ++tally_.events[event.kind()];
  journal_.Add(std::move(event));
  published_.notify_all();
}

void EventLog::PublishRefusal(Subject subject, const std::string& vm, const v1::Refusal& refusal) {
  v1::Event event =
      MakeEvent({.kind = v1::Event::KIND_REFUSED, .vm = vm, .message = refusal.message()});
  if (refusal.has_vcpu()) event.set_vcpu(refusal.vcpu());
  if (refusal.has_core()) event.set_core(refusal.core());
  *event.mutable_refusal() = refusal;
  Publish(std::move(event));
  const std::lock_guard lock(mutex_);
  ++tally_.refusals[{subject, refusal.reason()}];
}

uint64_t EventLog::LastSequence() const {
  const std::lock_guard lock(mutex_);
  return last_sequence_;
}

std::optional<std::vector<v1::Event>> EventLog::ReadAfter(uint64_t& sequence,
                                                          absl::Duration patience) {
  std::unique_lock lock(mutex_);
  published_.wait_for(lock, absl::ToChronoMilliseconds(patience),
                      [&] { return closed_ || last_sequence_ != sequence; });
  if (closed_ && last_sequence_ == sequence) return std::nullopt;

  const std::deque<v1::Event>& recent = journal_.recent();
  std::vector<v1::Event> batch;
  const auto skip_to = [&](uint64_t skipped, const std::string& why) {
    batch.push_back(MakeEvent({.kind = v1::Event::KIND_EVENTS_DROPPED, .message = why}));
    batch.back().set_sequence(sequence = skipped);
  };
  if (sequence > last_sequence_) {
    skip_to(recent.empty() ? 0 : recent.front().sequence() - 1,
            "the agent has restarted, so events may have been missed");
  }
  for (auto next = std::ranges::upper_bound(recent, sequence, {}, &v1::Event::sequence);
       next != recent.end() && batch.size() < kLargestBatch; ++next) {
    if (const uint64_t dropped = next->sequence() - 1 - sequence; dropped != 0) {
      skip_to(sequence + dropped, absl::StrCat(dropped, " events were dropped"));
    }
    sequence = batch.emplace_back(*next).sequence();
  }
  return batch;
}

v1::ListEventsResponse EventLog::List(const v1::ListEventsRequest& request) const {
  const std::lock_guard lock(mutex_);
  v1::ListEventsResponse response;
  for (const v1::Event& event : journal_.recent()) {
    if (event.sequence() <= request.after_sequence()) continue;
    if (request.vm().empty() || event.vm() == request.vm()) *response.add_events() = event;
  }
  return response;
}

void EventLog::Close() {
  const std::lock_guard lock(mutex_);
  closed_ = true;
  published_.notify_all();
}

std::string EventLog::trouble() const {
  const std::lock_guard lock(mutex_);
  return journal_.trouble();
}

Tally EventLog::tally() const {
  const std::lock_guard lock(mutex_);
  return tally_;
}

}  // namespace slotshift::agent
