// Tells of a run of broken promises, a vCPU's or those of a VM's I/O, without flooding anyone.
#pragma once

#include <string>

#include "agent/book/book.h"

namespace slotshift::agent {

// For so long after a broken promise it is a problem. Engines judge a vCPU about once a second.
inline constexpr absl::Duration kQuietTime = absl::Seconds(5);

// Makes the incident's broken promise the latest in the notes. The first of a run raises the event,
// if it is ongoing, as does a new cause, and the same one once a minute. Those are kept as
// incidents, and so is each wait that is the longest of its run. An incident without a time is not
// kept.
void TellOfBrokenPromise(Book& book, BrokenPromiseNotes& notes, v1::Incident incident,
                         v1::Event event);

}  // namespace slotshift::agent
