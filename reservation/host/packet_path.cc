#include "reservation/host/packet_path.h"

#include "absl/strings/str_cat.h"
#include "reservation/host/host_files.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

// Each hands packets from the card's real-time interrupt thread to an ordinary one.
std::vector<std::string> SettingsOf(const HostFiles& host, const std::string& card) {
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

std::vector<Detour> FindCardDetours(const HostFiles& host) {
  std::vector<Detour> detours;
  for (const std::string& name : host.Folders("/sys/class/net")) {
    const std::string card = "/sys/class/net/" + name;
    if (!host.Exists(card + "/device")) continue;
    const std::vector<std::string> files = SettingsOf(host, card);
    if (files.empty()) continue;
    detours.push_back(
        {absl::StrCat("packets from the card ", Quoted(name),
                      " go through an ordinary thread, which a busy host delays"),
         absl::StrCat("if real-time VMs use that card, write 0 to ", Quoted(files.front()),
                      files.size() > 1 ? ", and run this again" : "")});
  }
  return detours;
}

std::vector<Detour> FindPassThroughDetours(const HostFiles& host, const std::vector<int>& cores) {
  std::vector<Detour> detours;
  if (!host.Exists("/dev/vfio")) return detours;
  for (const std::string& number : host.Folders("/proc/irq")) {
    const std::string folder = "/proc/irq/" + number;
    for (const std::string& handler : host.Folders(folder)) {
      if (!handler.starts_with("vfio")) continue;
      const std::vector<int> taken =
          Common(host.CpuList(folder + "/effective_affinity_list"), cores);
      if (taken.empty()) continue;
      detours.push_back(
          {absl::StrCat("the interrupt of the passed-through device ", Quoted(handler),
                        " arrives on core ", FormatCpuList(taken),
                        ", where its thread waits behind every vCPU"),
           absl::StrCat("write a housekeeping CPU to ", folder, "/smp_affinity_list")});
    }
  }
  return detours;
}

}  // namespace slotshift
