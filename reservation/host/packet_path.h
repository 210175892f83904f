// What a host puts in the way of packets before they reach a VM's I/O threads or its vCPU. No share
// covers that, so the doctor checks it and the status names it.
#pragma once

#include <string>
#include <vector>

namespace slotshift {

class HostFiles;

struct Detour {
  std::string cause;
  std::string fix;
};

// Network cards that hand their packets to an ordinary thread.
std::vector<Detour> FindCardDetours(const HostFiles& host);
// Passed-through devices whose interrupts arrive on one of these cores.
std::vector<Detour> FindPassThroughDetours(const HostFiles& host, const std::vector<int>& cores);

}  // namespace slotshift
