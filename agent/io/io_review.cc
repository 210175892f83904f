#include "agent/io/io_review.h"

#include <algorithm>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "agent/book/broken_promise_news.h"
#include "agent/host/affinity.h"
#include "agent/host/descriptor.h"
#include "agent/io/io_plan.h"
#include "agent/model/vm_records.h"
#include "agent/view/broken_promises.h"
#include "agent/view/histograms.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// The sources of problems, before a VM's name.
constexpr char kIoUnserved[] = "I/O unserved: ";
constexpr char kIoLate[] = "I/O late: ";

using VmsByProcess = std::map<pid_t, std::string>;

const ThreadRecord* AnyThreadOf(const VmRecord& vm) {
  const auto bound = std::ranges::find_if(vm.vcpus(), &VcpuRecord::has_thread);
  return bound == vm.vcpus().end() ? nullptr : &bound->thread();
}

VmsByProcess RunningVmsOf(const Records& records) {
  VmsByProcess running;
  for (const auto& [name, vm] : records.vms()) {
    if (const ThreadRecord* thread = AnyThreadOf(vm)) running[thread->process()] = name;
  }
  return running;
}

// A CPU may have gone offline or become managed, and a cpuset or a pin may leave one out.
absl::Status RelocateIo(Book& book, const Snapshot& node, const std::string& name, pid_t process,
                        const std::vector<int>& usable) {
  const VmRecord& held = *book.records().FindVm(name);
  const absl::StatusOr<std::vector<int>> allowed = AllowedCpus(process);
  const auto is_among = [](const std::vector<int>& cpus) {
    return [&cpus](const IoRecord& io) { return std::ranges::count(cpus, io.cpu()) != 0; };
  };
  if (!allowed.ok()) return absl::OkStatus();
  const bool reaches_one = std::ranges::any_of(held.io(), is_among(*allowed));
  if (reaches_one && std::ranges::all_of(held.io(), is_among(usable))) return absl::OkStatus();

  VmRecord as_it_runs = held;
  if (!reaches_one) {
    as_it_runs.mutable_io_threads(0)->mutable_allowed_cpus()->Assign(allowed->begin(),
                                                                     allowed->end());
  }
  const IoPlan plan = PlanIoOn(node, as_it_runs, name);
  if (plan.refusal) return absl::ResourceExhaustedError(plan.refusal->message());
  VmRecord vm = held;
  vm.mutable_io()->Assign(plan.io.begin(), plan.io.end());
  if (!Same(vm, held)) book.ledger.PutVm(std::move(vm));
  return absl::OkStatus();
}

IoSpec SpecOf(const IoRecord& io, pid_t process) {
  const absl::Duration period = absl::Microseconds(io.period_us());
  return {process, io.cpu(),
          absl::Floor(period * io.share_ppm() / kWholeCorePpm, absl::Nanoseconds(1)), period};
}

// What shrinks goes first, to make room for what grows.
void InstallIo(Book& book, const VmsByProcess& running, const std::vector<HeldIo>& held,
               std::map<std::string, absl::Status>& troubles) {
  std::map<std::pair<pid_t, int>, std::pair<IoSpec, IoSpec>> changes;
  for (const HeldIo& io : held) {
    changes[{io.spec.process, io.spec.cpu}] = {io.spec, {io.spec.process, io.spec.cpu, {}, {}}};
  }
  for (const auto& [process, name] : running) {
    for (const IoRecord& io : book.records().FindVm(name)->io()) {
      changes[{process, io.cpu()}].second = SpecOf(io, process);
    }
  }
  for (const bool growing : {false, true}) {
    for (const auto& [place, change] : changes) {
      const auto& [from, to] = change;
      if (from == to || (to.share() > from.share()) != growing) continue;
      const auto vm = running.find(to.process);
      // Once it has exited, its id may be another's.
      if (growing && !IsAlive(IdentityOf(*AnyThreadOf(*book.records().FindVm(vm->second)))))
        continue;
      const absl::Status set = book.engine->SetIo(to);
      if (vm != running.end() && !absl::IsNotFound(set)) troubles[vm->second].Update(set);
    }
  }
}

v1::Shortfall DescribeLateness(const Snapshot& node, const HeldIo& io,
                               const VmsByProcess& running) {
  const auto culprit = running.find(io.latest->thread.process);
  v1::Shortfall view =
      DescribeLateIo(node, *io.latest, culprit == running.end() ? "" : culprit->second);
  view.set_ongoing(ReadClock(CLOCK_MONOTONIC) < io.latest->end_monotonic + kQuietTime);
  return view;
}

void TellOfLateIo(Book& book, const std::string& name, int cpu, const v1::Shortfall& late) {
  const std::string problem =
      absl::StrCat("the I/O of ", Quoted(name), " on CPU ", cpu, " is late: ", late.message());
  book.notes.SetProblem(kIoLate + name, problem);
  v1::Incident incident;
  *incident.mutable_time() = late.time();
  incident.set_vm(name);
  incident.set_core(cpu);
  *incident.mutable_shortfall() = late;
  TellOfBrokenPromise(
      book, book.notes.late_io[name], std::move(incident),
      MakeEvent({.kind = v1::Event::KIND_PROMISE_BROKEN, .vm = name, .message = problem}));
}

void NoteLateIo(Book& book, const Snapshot& node, const VmsByProcess& running,
                const std::vector<HeldIo>& held) {
  std::map<std::string, BrokenPromiseNotes> recovered = book.notes.late_io;
  std::map<std::string, std::pair<int, v1::Shortfall>> late;
  for (const HeldIo& io : held) {
    const auto vm = running.find(io.spec.process);
    if (!io.latest || vm == running.end()) continue;
    const v1::Shortfall view = DescribeLateness(node, io, running);
    if (view.ongoing()) late.try_emplace(vm->second, io.spec.cpu, view);
  }
  for (const auto& [name, lateness] : late) {
    recovered.erase(name);
    TellOfLateIo(book, name, lateness.first, lateness.second);
  }
  for (const auto& [name, notes] : recovered) {
    book.notes.late_io.erase(name);
    if (book.records().FindVm(name) == nullptr) continue;
    book.events.Publish(
        {.kind = v1::Event::KIND_RECOVERED,
         .vm = name,
         .message = absl::StrCat("the I/O of ", Quoted(name), " is in time again")});
  }
}

}  // namespace

bool AnyVmHasIo(const Records& records) {
  return std::ranges::any_of(records.vms(), [](const auto& vm) { return !vm.second.io().empty(); });
}

bool ReviewIo(Book& book, const Snapshot& node) {
  if (!node.engine.serves_io) return false;
  // If the engine is gone, reconciling says so.
  const absl::StatusOr<std::vector<HeldIo>> held = book.engine->Io();
  if (!held.ok()) return false;
  std::erase_if(book.notes.problems, [](const auto& problem) {
    return problem.first.starts_with(kIoUnserved) || problem.first.starts_with(kIoLate);
  });
  const VmsByProcess running = RunningVmsOf(book.records());
  const std::vector<int> usable =
      AnyVmHasIo(book.records()) ? UsableForIo(node) : std::vector<int>();
  std::map<std::string, absl::Status> troubles;
  for (const auto& [process, name] : running) {
    if (book.records().FindVm(name)->io().empty()) continue;
    troubles[name] = RelocateIo(book, node, name, process, usable);
  }
  InstallIo(book, running, *held, troubles);
  for (const auto& [name, trouble] : troubles) {
    if (trouble.ok()) continue;
    book.notes.SetProblem(
        kIoUnserved + name,
        absl::StrCat(Quoted(name), " has no promise for its I/O: ", trouble.message()));
  }
  NoteLateIo(book, node, running, *held);
  return !book.notes.late_io.empty();
}

absl::Status AddIoUsage(Book& book, const Snapshot& node, v1::ListResponse& list) {
  if (!node.engine.serves_io || !AnyVmHasIo(book.records())) return absl::OkStatus();
  SS_ASSIGN_OR_RETURN(const std::vector<HeldIo> held, book.engine->Io());
  const VmsByProcess running = RunningVmsOf(book.records());
  std::map<std::pair<std::string, uint32_t>, const HeldIo*> counted;
  for (const HeldIo& io : held) {
    const auto vm = running.find(io.spec.process);
    if (vm != running.end()) counted[{vm->second, io.spec.cpu}] = &io;
  }
  for (v1::Vm& vm : *list.mutable_vms()) {
    for (v1::Io& view : *vm.mutable_io()) {
      const auto found = counted.find({vm.name(), view.cpu()});
      if (found == counted.end()) continue;
      const HeldIo& io = *found->second;
      v1::Io::Use& use = *view.mutable_use();
      use.set_threads(io.threads);
      use.set_used_us(absl::ToInt64Microseconds(io.used));
      use.set_exhaustions(io.exhaustions);
      use.set_late(io.late);
      use.set_late_in_excess(io.late_in_excess);
      CopyHistogram(io.waits, *use.mutable_waits());
      if (io.latest) *use.mutable_latest_shortfall() = DescribeLateness(node, io, running);
    }
  }
  return absl::OkStatus();
}

}  // namespace slotshift::agent
