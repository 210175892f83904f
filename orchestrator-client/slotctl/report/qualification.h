// The report of `slotctl qualify` in its three forms. None has anything that identifies the site.
#pragma once

#include <string>

#include "orchestrator-client/qualify/results.h"
#include "orchestrator-client/slotctl/json.h"

namespace slotshift::client {

void PrintQualification(const qualify::Qualification& result);
Json QualificationJson(const qualify::Qualification& result);
std::string QualificationHtml(const qualify::Qualification& result);

}  // namespace slotshift::client
