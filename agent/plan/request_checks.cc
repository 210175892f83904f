#include "agent/plan/request_checks.h"

#include <algorithm>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "agent/model/limits.h"
#include "agent/model/vm_records.h"
#include "reservation/energy/policies.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/libvirt/io_threads.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

bool IsPlainText(absl::string_view text) {
  return IsUtf8(text) && std::ranges::none_of(text, absl::ascii_iscntrl);
}

// False if one is out of range.
bool SortNumbers(google::protobuf::RepeatedField<uint32_t>& numbers) {
  std::sort(numbers.begin(), numbers.end());
  numbers.erase(std::unique(numbers.begin(), numbers.end()), numbers.end());
  return numbers.empty() || *numbers.rbegin() <= kHighestCpu;
}

absl::Status MakeCanonical(v1::VcpuRequest& vcpu, absl::Duration margin) {
  if (!v1::VcpuClass_IsValid(vcpu.vcpu_class()) || !v1::Reclaim_IsValid(vcpu.reclaim()) ||
      !v1::Wakeup_IsValid(vcpu.wakeup())) {
    return absl::InvalidArgumentError("vcpu_class, reclaim or wakeup is unknown to this agent");
  }
  SS_RETURN_IF_ERROR(CheckWakeup(vcpu));
  if (vcpu.vcpu_class() == v1::VCPU_CLASS_UNSPECIFIED) vcpu.set_vcpu_class(v1::VCPU_CLASS_PERIODIC);
  if (IsPeriodic(vcpu)) SS_RETURN_IF_ERROR(RestateBudget(vcpu, margin));
  if (!IsPeriodic(vcpu)) {
    ClearShare(vcpu);
  } else if (vcpu.utilization_ppm() == 0 || vcpu.utilization_ppm() > kWholeCorePpm) {
    return absl::InvalidArgumentError(absl::StrCat("utilization_ppm is ", vcpu.utilization_ppm(),
                                                   "; a periodic vCPU needs 1 to ", kWholeCorePpm));
  } else if (vcpu.latency_us() == 0) {
    return absl::InvalidArgumentError("latency_us is missing; a periodic vCPU needs one");
  }

  if (!vcpu.partition().empty()) {
    SS_RETURN_IF_ERROR(CheckName("partition", vcpu.partition()));
    if (!vcpu.partition().starts_with('/')) {
      return absl::InvalidArgumentError(
          absl::StrCat("partition is ", Quoted(vcpu.partition()), "; write it like /machine/rt"));
    }
  }

  if (!SortNumbers(*vcpu.mutable_numa_nodes())) {
    return absl::InvalidArgumentError(
        absl::StrCat("numa_nodes takes numbers from 0 to ", kHighestCpu));
  }
  constexpr int kMostCacheItems = 8;
  for (v1::VcpuRequest::Caches& caches : *vcpu.mutable_caches()) {
    if (vcpu.caches_size() > kMostCacheItems || caches.level() == 0 || caches.ids().empty() ||
        !SortNumbers(*caches.mutable_ids())) {
      return absl::InvalidArgumentError(absl::StrCat("caches takes at most ", kMostCacheItems,
                                                     " items, each with a level and ids from 0 to ",
                                                     kHighestCpu));
    }
  }
  if (vcpu.io_ppm() > kWholeCorePpm) {
    return absl::InvalidArgumentError(absl::StrCat("io_ppm may be at most ", kWholeCorePpm));
  }
  if (!SortNumbers(*vcpu.mutable_allowed_cores()) || vcpu.core() > kHighestCpu) {
    return absl::InvalidArgumentError(
        absl::StrCat("core and allowed_cores take host CPUs from 0 to ", kHighestCpu));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckName(absl::string_view field, const std::string& name) {
  if (name.empty()) return absl::InvalidArgumentError(absl::StrCat(field, " is missing"));
  if (name.size() > kLongestNameBytes || !IsPlainText(name)) {
    return absl::InvalidArgumentError(absl::StrCat(field, " is ", Quoted(name), "; use at most ",
                                                   kLongestNameBytes,
                                                   " bytes of UTF-8, and no control characters"));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> CanonicalUuid(const std::string& uuid) {
  if (uuid.empty()) return uuid;
  std::string digits = absl::AsciiStrToLower(uuid);
  std::erase(digits, '-');
  if (digits.size() != 32 || !std::ranges::all_of(digits, absl::ascii_isxdigit)) {
    return absl::InvalidArgumentError(
        absl::StrCat("uuid is ", Quoted(uuid), "; give 32 hex digits, or none"));
  }
  for (const size_t position : {8, 13, 18, 23}) digits.insert(position, "-");
  return digits;
}

absl::StatusOr<v1::VmRequest> CanonicalVm(const v1::VmRequest& request, absl::Duration margin) {
  SS_RETURN_IF_ERROR(CheckName("vm.name", request.name()));
  if (request.vcpus().empty() || request.vcpus_size() > kMostVcpusPerVm) {
    return absl::InvalidArgumentError(absl::StrCat(Quoted(request.name()), " has ",
                                                   request.vcpus_size(), " vcpus; give 1 to ",
                                                   kMostVcpusPerVm));
  }
  v1::VmRequest vm = request;
  vm.DiscardUnknownFields();
  SS_ASSIGN_OR_RETURN(*vm.mutable_uuid(), CanonicalUuid(request.uuid()));
  for (v1::IoThreads& threads : *vm.mutable_io_threads()) {
    if (std::cmp_greater(vm.io_threads_size(), kMostIoPins) ||
        !SortNumbers(*threads.mutable_allowed_cpus())) {
      return absl::InvalidArgumentError(absl::StrCat("io_threads takes at most ", kMostIoPins,
                                                     " items, with CPUs from 0 to ", kHighestCpu));
    }
  }
  auto& vcpus = *vm.mutable_vcpus();
  std::sort(vcpus.pointer_begin(), vcpus.pointer_end(),
            [](const auto* a, const auto* b) { return a->id() < b->id(); });
  for (int i = 0; i < vcpus.size(); ++i) {
    const bool repeated = i > 0 && vcpus[i - 1].id() == vcpus[i].id();
    SS_RETURN_IF_ERROR(WithContext(VcpuName(vm.name(), vcpus[i].id()),
                                   repeated ? absl::InvalidArgumentError("its id is given twice")
                                            : MakeCanonical(vcpus[i], margin)));
  }
  return vm;
}

absl::StatusOr<std::vector<int>> CheckPolicyRequest(const Snapshot& node,
                                                    const v1::SetPolicyRequest& request) {
  if (!PolicyFromApi(request.policy().policy())) {
    return absl::InvalidArgumentError("policy is missing or unknown; use " +
                                      Listed(PolicyNames(), "or"));
  }
  if (request.policy().reserve_slots() > SS_MAX_CYCLE) {
    return absl::InvalidArgumentError(absl::StrCat("reserve_slots may be at most ", SS_MAX_CYCLE));
  }
  if (request.cores().empty()) return node.options.engine.cores;
  std::set<int> cores;
  for (const uint32_t core : request.cores()) {
    SS_RETURN_IF_ERROR(node.CheckManaged(core));
    cores.insert(static_cast<int>(core));
  }
  return std::vector(cores.begin(), cores.end());
}

}  // namespace slotshift::agent
