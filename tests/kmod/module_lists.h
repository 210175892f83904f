// Reads one of the module's lists straight from its device.
#pragma once

#include <fcntl.h>
#include <sys/ioctl.h>

#include <vector>

#include "agent/host/descriptor.h"
#include "agent/kernel/module_link.h"
#include "gtest/gtest.h"

namespace slotshift::agent {

template <typename Item>
std::vector<Item> ModuleList(uint64_t request) {
  const Descriptor device(open("/dev/slotshift", O_RDWR));
  std::vector<Item> items(16);
  slotshift_list list = ModuleLink::ListOf(items);
  EXPECT_EQ(ioctl(device.get(), request, &list), 0);
  items.resize(list.count);
  return items;
}

// Empties the queue of events, and returns those of one kind.
inline std::vector<slotshift_event> Posted(slotshift_event_kind kind) {
  std::vector<slotshift_event> found;
  for (;;) {
    const auto events = ModuleList<slotshift_event>(SLOTSHIFT_TAKE_EVENTS);
    if (events.empty()) return found;
    for (const slotshift_event& event : events) {
      if (event.kind == kind) found.push_back(event);
    }
  }
}

}  // namespace slotshift::agent
