#include "reservation/libvirt/locality.h"

#include <algorithm>
#include <map>
#include <set>
#include <vector>

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/cpu_list.h"

namespace slotshift {
namespace {

// Linux numbers the domains of memory bandwidth as it does the caches of this level.
constexpr int kBandwidthLevel = 3;
constexpr int kHighestLevel = 4;

struct GuestCells {
  std::set<int> ids;
  std::map<int, int> by_vcpu;
};

absl::StatusOr<GuestCells> ReadCells(const DomainXml& domain) {
  GuestCells cells;
  const XmlElement* numa = domain.First("cpu", "numa");
  if (numa == nullptr) return cells;
  for (const XmlElement* cell : numa->Children("cell")) {
    auto id = static_cast<int>(cells.ids.size());
    if (cell->Attribute("id")) {
      SS_ASSIGN_OR_RETURN(id, domain.Integer(*cell, "id", 0, kHighestCpu));
    }
    cells.ids.insert(id);
    if (!cell->Attribute("cpus")) continue;
    SS_ASSIGN_OR_RETURN(const std::vector<int> vcpus, domain.CpuList(*cell, "cpus"));
    for (const int vcpu : vcpus) cells.by_vcpu[vcpu] = id;
  }
  return cells;
}

// By level, for a <cachetune> or a <memorytune>.
absl::StatusOr<std::map<int, std::set<int>>> CacheIdsIn(const DomainXml& domain,
                                                        const XmlElement& tuning) {
  std::map<int, std::set<int>> ids;
  for (const XmlElement& part : tuning.children) {
    if (part.name != "cache" && part.name != "node") continue;
    int level = kBandwidthLevel;
    if (part.name == "cache") {
      SS_ASSIGN_OR_RETURN(level, domain.Integer(part, "level", 1, kHighestLevel));
    }
    SS_ASSIGN_OR_RETURN(const int id, domain.Integer(part, "id", 0, kHighestCpu));
    ids[level].insert(id);
  }
  return ids;
}

}  // namespace

absl::Status ApplyNumaNodes(const DomainXml& domain, v1::VmRequest& vm) {
  std::vector<int> of_the_guest;
  const XmlElement* memory = domain.First("numatune", "memory");
  // Under "auto" the nodes are known only as the domain starts: see DomainStatus.
  if (memory != nullptr && memory->Attribute("nodeset") &&
      memory->Attribute("placement") != "auto") {
    SS_ASSIGN_OR_RETURN(of_the_guest, domain.CpuList(*memory, "nodeset"));
  }
  SS_ASSIGN_OR_RETURN(GuestCells cells, ReadCells(domain));
  std::map<int, std::vector<int>> by_cell;
  for (const XmlElement* memnode : domain.All("numatune", "memnode")) {
    SS_ASSIGN_OR_RETURN(const int cell, domain.Integer(*memnode, "cellid", 0, kHighestCpu));
    if (!cells.ids.contains(cell)) {
      return domain.Error(*memnode, absl::StrCat("<memnode> is for cell ", cell,
                                                 ", which <cpu><numa> does not have; add it"));
    }
    SS_ASSIGN_OR_RETURN(by_cell[cell], domain.CpuList(*memnode, "nodeset"));
  }
  for (v1::VcpuRequest& vcpu : *vm.mutable_vcpus()) {
    // libvirt puts a vCPU that no cell names into cell 0.
    const auto own = by_cell.find(cells.by_vcpu[static_cast<int>(vcpu.id())]);
    const std::vector<int>& nodes = own == by_cell.end() ? of_the_guest : own->second;
    vcpu.mutable_numa_nodes()->Assign(nodes.begin(), nodes.end());
  }
  return absl::OkStatus();
}

absl::Status ApplyCaches(const DomainXml& domain, v1::VmRequest& vm) {
  for (const char* name : {"cachetune", "memorytune"}) {
    for (const XmlElement* tuning : domain.All("cputune", name)) {
      SS_ASSIGN_OR_RETURN(const std::vector<int> vcpus, domain.CpuList(*tuning, "vcpus"));
      SS_ASSIGN_OR_RETURN(const auto ids_by_level, CacheIdsIn(domain, *tuning));
      for (v1::VcpuRequest& vcpu : *vm.mutable_vcpus()) {
        if (!std::ranges::binary_search(vcpus, static_cast<int>(vcpu.id()))) continue;
        for (const auto& [level, ids] : ids_by_level) {
          v1::VcpuRequest::Caches& caches = *vcpu.add_caches();
          caches.set_level(level);
          caches.mutable_ids()->Assign(ids.begin(), ids.end());
        }
      }
    }
  }
  return absl::OkStatus();
}

}  // namespace slotshift
