// A packet's way from a network card to a VM's I/O threads.
#include "absl/strings/str_cat.h"
#include "orchestrator-client/doctor/checks.h"
#include "reservation/text/words.h"

namespace slotshift::doctor {
namespace {

// Each hands packets from the card's real-time interrupt thread to an ordinary one.
std::vector<std::string> DetoursOf(const HostFiles& host, const std::string& card) {
  std::vector<std::string> files;
  const std::string threaded = card + "/threaded";
  if (host.Exists(threaded) && host.Number(threaded) != 0) files.push_back(threaded);
  for (const std::string& queue : host.Folders(card + "/queues")) {
    const std::string steering = absl::StrCat(card, "/queues/", queue, "/rps_cpus");
    if (host.Exists(steering) && !host.CpuMask(steering).empty()) files.push_back(steering);
  }
  return files;
}

}  // namespace

Finding CheckPacketPath(const HostFiles& host, const Intent& /*intent*/) {
  for (const std::string& name : host.Folders("/sys/class/net")) {
    const std::string card = "/sys/class/net/" + name;
    if (!host.Exists(card + "/device")) continue;
    const std::vector<std::string> detours = DetoursOf(host, card);
    if (detours.empty()) continue;
    return {Verdict::kWarning,
            absl::StrCat("packets from the card ", Quoted(name),
                         " go through an ordinary thread, which a busy host delays"),
            absl::StrCat("if real-time VMs use that card, write 0 to ", Quoted(detours.front()),
                         detours.size() > 1 ? ", and run this again" : "")};
  }
  return {Verdict::kOk, "network cards pass packets on in their interrupt threads"};
}

}  // namespace slotshift::doctor
