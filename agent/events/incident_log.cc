#include "agent/events/incident_log.h"

#include <algorithm>
#include <utility>

namespace slotshift::agent {

IncidentLog::IncidentLog(const std::string& path)
    : journal_(path, scratch_, [this] {
        if (scratch_.has_time()) Remember(scratch_);
        return scratch_.has_time();
      }) {}

void IncidentLog::Remember(v1::Incident incident) {
  recent_.push_back(std::move(incident));
  if (recent_.size() > kKept) recent_.pop_front();
}

void IncidentLog::Add(v1::Incident incident) {
  journal_.Append(incident);
  Remember(std::move(incident));
}

v1::ListIncidentsResponse IncidentLog::List(const v1::ListIncidentsRequest& request) const {
  v1::ListIncidentsResponse response;
  for (const v1::Incident& incident : recent_) {
    if (request.vm().empty() || incident.vm() == request.vm()) *response.add_incidents() = incident;
  }
  return response;
}

}  // namespace slotshift::agent
