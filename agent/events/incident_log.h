// The node's latest incidents. They are kept apart from the events, which would crowd them out.
#pragma once

#include <string>
#include <utility>

#include "agent/events/journal.h"
#include "slotshift/v1/event.pb.h"

namespace slotshift::agent {

// Not thread-safe.
class IncidentLog {
 public:
  static constexpr size_t kKept = 1024;

  explicit IncidentLog(const std::string& path) : journal_(path, kKept) {}

  void Add(v1::Incident incident) { journal_.Add(std::move(incident)); }
  v1::ListIncidentsResponse List(const v1::ListIncidentsRequest& request) const;
  const std::string& trouble() const { return journal_.trouble(); }

 private:
  Journal<v1::Incident> journal_;
};

}  // namespace slotshift::agent
