// A packet's way from a network card to a VM's I/O threads.
#include "orchestrator-client/doctor/checks.h"
#include "reservation/host/packet_path.h"

namespace slotshift::doctor {

Finding CheckPacketPath(const HostFiles& host, const Intent& /*intent*/) {
  const std::vector<Detour> detours = FindCardDetours(host);
  if (!detours.empty()) return {Verdict::kWarning, detours.front().cause, detours.front().fix};
  return {Verdict::kOk, "network cards pass packets on in their interrupt threads"};
}

}  // namespace slotshift::doctor
