#include "agent/book/moves.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "agent/model/vm_records.h"

namespace slotshift::agent {

void RecordPlace(Book& book, VcpuId id, int core) {
  const auto [held, vcpu] = book.records().FindByEngineId(id);
  VmRecord vm = *held;
  VcpuRecord& changed = *FindVcpu(vm, vcpu->request().id());
  changed.set_core(core);
  if (changed.exact().deadline() != 0) {
    changed.mutable_exact()->set_deadline(book.holdings().Find(id)->spec.terms.deadline_ticks);
  }
  book.ledger.PutVm(std::move(vm));
}

void RecordMove(Book& book, VcpuId id, int core, const std::string& why) {
  const auto [held, vcpu] = book.records().FindByEngineId(id);
  const uint32_t number = vcpu->request().id();
  book.events.Publish({.kind = v1::Event::KIND_MOVED,
                       .vm = held->name(),
                       .vcpu = number,
                       .core = core,
                       .message = absl::StrCat(VcpuName(held->name(), number), " moved from core ",
                                               vcpu->core(), " to core ", core, " ", why)});
  RecordPlace(book, id, core);
  book.enforcer.NoteMove(id, core);
}

}  // namespace slotshift::agent
