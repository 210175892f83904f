#include "reservation/libvirt/io_threads.h"

#include <algorithm>
#include <array>
#include <cstdint>

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/cpu_tuning.h"

namespace slotshift {
namespace {

// A card that is passed through, or served by another process, needs none of QEMU's threads.
bool HasIoDevice(const DomainXml& domain) {
  const auto needs_threads = [](const XmlElement* device) {
    const std::string type = device->Attribute("type").value_or("");
    return type != "hostdev" && type != "vhostuser" && type != "vdpa";
  };
  return std::ranges::any_of(
      std::array{"interface", "disk", "filesystem", "vsock"}, [&](const char* kind) {
        return std::ranges::any_of(domain.All("devices", kind), needs_threads);
      });
}

bool AsksForIo(const v1::VcpuRequest& vcpu) {
  return vcpu.has_io_ppm() ? vcpu.io_ppm() != 0 : vcpu.vcpu_class() != v1::VCPU_CLASS_BEST_EFFORT;
}

// libvirt gives a thread that has no pin of its own those of <vcpu cpuset>.
std::vector<const XmlElement*> PinsOfIoThreads(const DomainXml& domain) {
  const XmlElement* unpinned = domain.root.Child("vcpu");
  const XmlElement* emulator = domain.First("cputune", "emulatorpin");
  std::vector<const XmlElement*> pins = domain.All("cputune", "iothreadpin");
  const XmlElement* count = domain.root.Child("iothreads");
  const size_t threads =
      std::max<size_t>(count == nullptr ? 0 : domain.Integer(*count, "", 0, INT32_MAX).value_or(0),
                       domain.All("iothreadids", "iothread").size());
  if (threads > pins.size()) pins.push_back(unpinned);
  pins.insert(pins.begin(), emulator == nullptr ? unpinned : emulator);
  return pins;
}

}  // namespace

absl::Status ApplyIoThreads(const DomainXml& domain, v1::VmRequest& vm,
                            std::vector<std::string>& warnings) {
  if (!HasIoDevice(domain) || std::ranges::none_of(vm.vcpus(), AsksForIo)) return absl::OkStatus();
  std::vector<std::vector<int>> distinct;
  for (const XmlElement* pin : PinsOfIoThreads(domain)) {
    std::vector<int> cpus;
    if (pin != nullptr && pin->Attribute("cpuset")) {
      SS_ASSIGN_OR_RETURN(cpus, domain.CpuList(*pin, "cpuset"));
    }
    if (std::ranges::count(distinct, cpus) != 0) continue;
    if (distinct.size() == kMostIoPins) {
      return domain.Error(pin == nullptr ? domain.root : *pin,
                          absl::StrCat("its I/O threads are pinned in more than ", kMostIoPins,
                                       " ways; pin some alike, or set io=\"none\""));
    }
    vm.add_io_threads()->mutable_allowed_cpus()->Assign(cpus.begin(), cpus.end());
    distinct.push_back(std::move(cpus));
  }
  for (const char* name : {"emulatorsched", "iothreadsched"}) {
    if (std::ranges::none_of(domain.All("cputune", name),
                             [](const XmlElement* setting) { return IsRealTime(*setting); }))
      continue;
    warnings.push_back(absl::StrCat("<", name, "> holds only within the VM's share for I/O, at ",
                                    "that share's priority; io=\"none\" leaves it unbounded"));
  }
  return absl::OkStatus();
}

}  // namespace slotshift
