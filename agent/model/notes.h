// What the node knows and need not store.
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <string>
#include <vector>

#include "absl/time/time.h"
#include "reservation/host/fitness.h"
#include "slotshift/v1/job.pb.h"

namespace slotshift::agent {

struct VmNotes {
  uint64_t revision = 0;
  std::string problem;
};

struct BrokenPromiseNotes {
  v1::Shortfall latest;
  // When that ended, when the vCPU counts as recovered, and when an event last told of it.
  absl::Duration latest_monotonic;
  absl::Duration over_monotonic;
  absl::Duration told_monotonic;
  // Of the latest that was kept as an incident.
  uint64_t longest_wait_us = 0;
};

struct Notes {
  // 0 for a VM that is not held.
  uint64_t RevisionOf(const std::string& name) const {
    const auto found = vms.find(name);
    return found == vms.end() ? 0 : found->second.revision;
  }

  void Revise(const std::string& name) { vms[name].revision = ++last_revision; }

  // An empty message clears it.
  void SetProblem(const std::string& source, const std::string& message) {
    if (message.empty()) {
      problems.erase(source);
    } else {
      problems[source] = message;
    }
  }

  // By name.
  std::map<std::string, VmNotes> vms;
  uint64_t last_revision = 0;
  // Oldest first, and only those with a key.
  std::deque<v1::Job> ended_jobs;
  // VMs whose promise is not in force, by name, and why.
  std::map<std::string, std::string> unmet;
  // Domains that run without the reservation that they ask for, by name, and why.
  std::map<std::string, std::string> unreserved;
  // Of vCPUs that have had one, by engine id.
  std::map<uint64_t, BrokenPromiseNotes> broken_promises;
  // Of VMs whose I/O counts as late, by name.
  std::map<std::string, BrokenPromiseNotes> late_io;
  // How many missed jobs have been accounted for, by engine id. Absent if none.
  std::map<uint64_t, uint64_t> known_misses;
  // As the host was last seen.
  std::vector<Flaw> flaws;
  // When the table that was last loaded begins, by core.
  std::map<int, uint64_t> table_start_slots;
  // Anything else that needs an operator, by its source.
  std::map<std::string, std::string> problems;
};

}  // namespace slotshift::agent
