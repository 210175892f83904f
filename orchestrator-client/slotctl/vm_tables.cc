#include "orchestrator-client/slotctl/vm_tables.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "orchestrator-client/slotctl/verdict.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

void PrintProblems(const std::vector<v1::Vm>& vms, bool wide) {
  bool first = true;
  for (const v1::Vm& vm : vms) {
    for (const std::string& problem : ProblemsOf(vm)) {
      if (std::exchange(first, false)) Say("");
      PrintProblem(problem, wide);
    }
  }
}

std::vector<std::string> VcpuRow(const v1::Vm& vm, const v1::Vcpu& vcpu, bool held) {
  const v1::VcpuRequest& asked = vcpu.request();
  const bool periodic = IsPeriodic(asked);
  const bool reserved = vcpu.reserved_ppm() > 0;
  return {vm.name(),
          absl::StrCat(asked.id()),
          ClassText(asked),
          CoreText(vcpu),
          AskedText(asked),
          periodic ? TermsText(vcpu) : "",
          reserved ? RoughShare(vcpu.reserved_ppm()) : "",
          periodic ? FormatTimeSpan(absl::Microseconds(vcpu.longest_wait_us())) : "",
          MeanAndPresentText(vcpu),
          vcpu.has_usage() ? RoughTime(absl::Microseconds(vcpu.usage().used_us())) : "",
          absl::StrJoin(BrokenPromiseCounts(vcpu.delivery()), ", "),
          vcpu.thread_id() == 0 ? "" : absl::StrCat(vcpu.thread_id()),
          held ? StateOf(vm, vcpu) : ""};
}

TextTable VcpuTable() {
  return TextTable({"VM", ">VCPU", "CLASS", ">CORE", "ASKED", "SLOTS", ">SHARE", ">LONGEST WAIT",
                    ">GOT", ">USED", "BROKEN", ">THREAD", "STATE"});
}

}  // namespace

void PrintProblem(const std::string& problem, bool wide) {
  if (wide) return Say("! " + problem);
  SayWrapped("! " + problem, 2);
}

void PrintPromises(const std::vector<v1::Vm>& vms) {
  TextTable table({"~VM", ">VCPU", ">CORE", "PROMISED", "GOT", "STATE"});
  for (const v1::Vm& vm : vms) {
    for (const v1::Vcpu& vcpu : vm.vcpus()) {
      const std::string got = GotText(vcpu);
      table.Add({vm.name(), absl::StrCat(vcpu.request().id()), CoreText(vcpu), PromiseText(vcpu),
                 got.empty() ? "-" : got, StateOf(vm, vcpu)});
    }
  }
  table.PrintFitted();
  PrintProblems(vms, /*wide=*/false);
}

void PrintVms(const std::vector<v1::Vm>& vms) {
  TextTable table = VcpuTable();
  for (const v1::Vm& vm : vms) {
    for (const v1::Vcpu& vcpu : vm.vcpus()) table.Add(VcpuRow(vm, vcpu, /*held=*/true));
  }
  table.Print();
  PrintProblems(vms, /*wide=*/true);
}

void PrintAdmitted(const v1::Vm& vm, const google::protobuf::RepeatedPtrField<v1::Move>& moves,
                   bool dry_run, const std::string& node) {
  Say(absl::StrCat(vm.name(), dry_run ? " would fit" : " is admitted", node.empty() ? "" : " on ",
                   node, dry_run ? "; nothing was reserved." : "."));
  Say("");
  TextTable table = VcpuTable();
  for (const v1::Vcpu& vcpu : vm.vcpus()) table.Add(VcpuRow(vm, vcpu, !dry_run));
  table.Print();
  if (!moves.empty() || !vm.io().empty()) Say("");
  for (const v1::Io& io : vm.io()) {
    Say(absl::StrCat("Its I/O ", dry_run ? "would have " : "has ", RoughShare(io.reserved_ppm()),
                     " of CPU ", io.cpu(), ", within ",
                     FormatTimeSpan(absl::Microseconds(io.longest_wait_us())), "."));
  }
  for (const v1::Move& move : moves) {
    Say(absl::StrCat("To make room, vCPU ", move.vcpu(), " of ", Printable(move.vm()),
                     dry_run ? " would move" : " moves", " from core ", move.from_core(),
                     " to core ", move.to_core(), "."));
  }
}

}  // namespace slotshift::client
