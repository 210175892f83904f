// The node's recent events. Subscribers keep only a position in it, so a slow one costs nothing and
// holds up nobody: it is told what it missed.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/time/time.h"
#include "agent/events/journal.h"
#include "slotshift/v1/event.pb.h"

namespace slotshift::agent {

// The fields that most events have.
struct EventText {
  v1::Event::Kind kind = v1::Event::KIND_UNSPECIFIED;
  std::string vm{};
  std::optional<uint32_t> vcpu{};
  std::optional<int> core{};
  std::string message{};
};

v1::Event MakeEvent(const EventText& text);

// What was asked for.
enum class Subject { kVm, kJob, kTable };

// Counts since the agent started.
struct Tally {
  std::map<v1::Event::Kind, uint64_t> events;
  std::map<std::pair<Subject, v1::Refusal::Reason>, uint64_t> refusals;
};

// Thread-safe.
class EventLog {
 public:
  static constexpr size_t kKept = 4096;

  // It begins with the events that an earlier agent has left at this path.
  explicit EventLog(const std::string& path);

  // Gives the event its sequence number.
  void Publish(v1::Event event);
  void Publish(const EventText& text) { Publish(MakeEvent(text)); }
  void PublishRefusal(Subject subject, const std::string& vm, const v1::Refusal& refusal);

  uint64_t LastSequence() const;
  // The last that an earlier agent gave, or 0.
  uint64_t inherited_sequence() const { return inherited_sequence_; }
  // Some of the events after `sequence`, which it advances. Empty if none came in time, and nothing
  // once the log is closed and read to its end.
  std::optional<std::vector<v1::Event>> ReadAfter(uint64_t& sequence, absl::Duration patience);
  v1::ListEventsResponse List(const v1::ListEventsRequest& request) const;
  // Sends the subscribers home.
  void Close();

  Tally tally() const;
  std::string trouble() const;

 private:
  mutable std::mutex mutex_;
  std::condition_variable published_;
  bool closed_ = false;
  Tally tally_;
  Journal<v1::Event> journal_;
  uint64_t last_sequence_ = journal_.recent().empty() ? 0 : journal_.recent().back().sequence();
  const uint64_t inherited_sequence_ = last_sequence_;
};

}  // namespace slotshift::agent
