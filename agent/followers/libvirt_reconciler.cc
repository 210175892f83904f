#include "agent/followers/libvirt_reconciler.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "agent/followers/hidden_domains.h"

namespace slotshift::agent {
namespace {

// From the hook's claim at `prepare` until libvirt writes a status file, a starting domain looks
// like a leak. If it takes longer than this, the hook admits it again at `started`.
constexpr std::chrono::seconds kStartGrace(30);

constexpr char kHiddenBecause[] =
    "it runs with no reservation: its libvirtd is in a container; give that the host's process ids "
    "and its /run/libvirt";

}  // namespace

void LibvirtReconciler::Reconcile() {
  // Reservations first: if a hook changes one after this, its revision stops us from undoing that.
  std::map<std::string, HeldVm> unmatched;
  for (HeldVm& held : node_.Vms(v1::OWNER_LIBVIRT)) {
    const std::string name = held.vm.name();
    unmatched.emplace(name, std::move(held));
  }
  const std::map<std::string, RunningDomain>& domains = running_.Read();
  std::erase_if(followed_, [&](const auto& item) {
    const auto domain = domains.find(item.first);
    const bool ended = domain == domains.end() || domain->second.process != item.second.process;
    if (ended) old_terms_.EndRun(item.first);
    return ended;
  });
  for (const auto& [name, domain] : domains) {
    std::optional<HeldVm> held;
    if (auto match = unmatched.extract(name)) held = std::move(match.mapped());
    if (!domain.starting) Follow(name, domain, std::move(held));
  }
  ReleaseOrphans(unmatched);
  ReportHidden();
  ShowUnreserved();
}

void LibvirtReconciler::Follow(const std::string& name, const RunningDomain& domain,
                               std::optional<HeldVm> held) {
  Followed& followed =
      followed_.try_emplace(name, Followed{domain.process, Alignment(node_)}).first->second;
  std::string problem;
  if (domain.vm.ok()) {
    const std::string news = old_terms_.Look(domain.vm->request, domain.from_snapshot);
    if (!news.empty()) node_.ReportVmProblem(name, news);
    problem = Repair(followed, *domain.vm, held);
  } else if (held) {
    node_.SetVmProblem(
        name, absl::StrCat("it keeps its old reservation: ", domain.vm.status().message()));
  } else {
    problem = absl::StrCat("it runs with no reservation: ", domain.vm.status().message());
  }
  // A reservation shows its own problem.
  if (!problem.empty()) held = node_.FindVm(name);
  if (held && held->vm.owner() == v1::OWNER_LIBVIRT) problem.clear();
  if (!problem.empty() && problem != followed.unreserved_because)
    node_.ReportVmProblem(name, problem);
  followed.unreserved_because = problem;
}

std::string LibvirtReconciler::Repair(Followed& followed, const RunningVm& vm,
                                      const std::optional<HeldVm>& held) {
  const std::string& name = vm.request.name();
  if (vm.request.vcpus().empty()) {
    followed.held_as.clear();
    if (!held) return "";
    const auto released =
        node_.ReleaseAtRevision(name, held->revision, "its domain's metadata was removed");
    if (!released.ok()) node_.SetVmProblem(name, std::string(released.status().message()));
    return "";
  }
  if (vm.threads.empty()) return "";

  const std::string request = vm.request.SerializeAsString();
  if (held) {
    followed.held_as = request;
    return followed.alignment.Align(vm, held);
  }
  // A dying QEMU loses its reservation just before its status file.
  if (!IsAlive(vm.threads.begin()->second)) return "";
  const std::optional<HeldVm> other = node_.FindVm(name);
  if (other && other->vm.owner() == v1::OWNER_LIBVIRT) return "";
  if (other && other->vm.owner() == v1::OWNER_QMP) {
    return "it runs with no reservation: an attached QEMU holds its name";
  }
  if (!other && request == followed.held_as) {
    return "it runs with no reservation: that was released by hand; change its metadata, or "
           "restart it";
  }
  std::string problem = followed.alignment.Align(vm, other);
  if (problem.empty() && node_.FindVm(name)) followed.held_as = request;
  return problem;
}

void LibvirtReconciler::ReleaseOrphans(const std::map<std::string, HeldVm>& unmatched) {
  const auto now = std::chrono::steady_clock::now();
  std::map<std::string, Orphan> orphans;
  for (const auto& [name, held] : unmatched) {
    // Whatever libvirt's files say, a running vCPU keeps its promise.
    if (HasLiveThread(held)) continue;
    const auto known = orphans_.find(name);
    const bool same = known != orphans_.end() && known->second.revision == held.revision;
    const Orphan& orphan = orphans[name] = same ? known->second : Orphan{held.revision, now};
    if (now - orphan.since < kStartGrace) continue;
    const auto released = node_.ReleaseAtRevision(name, held.revision, "its domain is not running");
    if (!released.ok()) node_.SetVmProblem(name, std::string(released.status().message()));
  }
  orphans_ = std::move(orphans);
}

void LibvirtReconciler::ReportHidden() {
  std::set<std::string> hidden;
  for (const HiddenDomain& domain : FindHiddenDomains()) {
    // A hook in the container, or an orchestrator, may have bound it.
    const VcpuThreads threads = node_.FindVm(domain.name).value_or(HeldVm()).threads;
    if (!threads.empty() && threads.begin()->second.process == domain.process) continue;
    if (hidden.insert(domain.name).second && !hidden_.contains(domain.name)) {
      node_.ReportVmProblem(domain.name, kHiddenBecause);
    }
  }
  hidden_ = std::move(hidden);
}

void LibvirtReconciler::ShowUnreserved() {
  std::map<std::string, std::string> reasons;
  for (const auto& [name, followed] : followed_) {
    if (!followed.unreserved_because.empty()) reasons[name] = followed.unreserved_because;
  }
  for (const std::string& name : hidden_) reasons[name] = kHiddenBecause;
  node_.SetUnreserved(std::move(reasons));
}

}  // namespace slotshift::agent
