#include "agent/events/incident_log.h"

namespace slotshift::agent {

v1::ListIncidentsResponse IncidentLog::List(const v1::ListIncidentsRequest& request) const {
  v1::ListIncidentsResponse response;
  for (const v1::Incident& incident : journal_.recent()) {
    if (request.vm().empty() || incident.vm() == request.vm()) *response.add_incidents() = incident;
  }
  return response;
}

}  // namespace slotshift::agent
