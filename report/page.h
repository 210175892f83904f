// The report on a node or a simulation: one HTML page that loads nothing and runs nothing.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "report/timeline.h"

namespace slotshift::report {

// What one vCPU or job was promised and what it got. Work is in slots at full speed.
struct Promise {
  std::string name;
  int core = 0;
  // Such as "2 of every 10 slots".
  std::string terms;
  // The work that has fallen due. Nothing if that is not known.
  std::optional<double> promised_slots;
  std::optional<double> got_slots;
  std::string remarks;
  enum class Verdict { kKept, kBroken, kNone } verdict = Verdict::kNone;
};

struct CoreSection {
  std::vector<Timeline> timelines;
  // Time, in any one unit, by state: MHz (0 if frequency is not controlled), or asleep.
  std::map<uint32_t, double> time_at_mhz;
  double time_asleep = 0;
  // In words, in place of that, where not all time awake is counted.
  std::string asleep_for;
  uint64_t sleeps = 0;
};

// The events of a vCPU that has a deadline. A time is empty if nothing was measured.
struct Deadline {
  std::string name;
  std::string deadline;
  uint64_t events = 0;
  std::string mean;
  std::string worst;
  uint64_t late = 0;
};

struct Incident {
  std::string time;
  std::string name;
  std::string cause;
  std::string story;
};

struct Page {
  std::string title;
  // Whether all promises hold just now, if that is known, and what is wrong.
  std::string verdict;
  bool all_hold = true;
  std::vector<std::string> problems;
  // Sentences: where the figures come from, and what a reader must know about them.
  std::vector<std::string> notes;
  std::vector<Promise> promises;
  std::vector<Deadline> deadlines;
  // The latest first. Nothing if the source keeps none.
  std::optional<std::vector<Incident>> incidents;
  size_t earlier_incidents = 0;
  std::vector<CoreSection> cores;
};

std::string PageHtml(const Page& page);

// Any body, in the style of that page.
std::string DocumentHtml(const std::string& title, const Markup& body);

}  // namespace slotshift::report
