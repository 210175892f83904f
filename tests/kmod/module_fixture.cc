#include "tests/kmod/module_fixture.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <sstream>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "agent/host/descriptor.h"

namespace slotshift::agent {
namespace {

std::string DebugFile(int core, const std::string& name) {
  return absl::StrCat("/sys/kernel/debug/slotshift/cpu", core, "/", name);
}

Fields FieldsOf(const std::string& text) {
  Fields fields;
  std::istringstream words(text);
  for (std::string word; words >> word;) {
    const size_t equals = word.find('=');
    fields[word.substr(0, equals)] = word.substr(equals + 1);
  }
  return fields;
}

}  // namespace

std::string ReadFile(const std::string& path) {
  std::stringstream text;
  text << std::ifstream(path).rdbuf();
  return std::string(absl::StripTrailingAsciiWhitespace(text.str()));
}

int WriteFile(const std::string& path, const std::string& text) {
  const Descriptor file(open(path.c_str(), O_WRONLY));
  return file.get() >= 0 && write(file.get(), text.data(), text.size()) >= 0 ? 0 : errno;
}

void Shell(const std::string& command) {
  // NOLINTNEXTLINE(cert-env33-c,concurrency-mt-unsafe): the tests' own commands, on one thread.
  ASSERT_EQ(std::system(command.c_str()), 0) << command;
}

bool Eventually(const std::function<bool()>& condition) {
  const absl::Duration end = ReadClock(CLOCK_MONOTONIC) + absl::Seconds(10);
  while (!condition()) {
    if (ReadClock(CLOCK_MONOTONIC) > end) return false;
    usleep(2000);
  }
  return true;
}

VcpuSpec OfClass(VcpuId id, VcpuClass vcpu_class, int core) {
  return {.id = id,
          .label = absl::StrCat("vm", id),
          .core = core,
          .vcpu_class = vcpu_class,
          .table_key = vcpu_class == VcpuClass::kTable ? id : 0};
}

VcpuSpec Periodic(VcpuId id, uint32_t budget, uint32_t period, int core) {
  VcpuSpec vcpu = OfClass(id, VcpuClass::kPeriodic, core);
  vcpu.terms = Terms::InSlots(budget, period);
  return vcpu;
}

VcpuSpec InSlots(VcpuSpec vcpu) {
  vcpu.wakeup_in_slot = true;
  return vcpu;
}

// Many slots would pass while a page of this program came in from the host, or while it waited
// behind another thread.
void ModuleTest::SetUpTestSuite() {
  ASSERT_EQ(mlockall(MCL_CURRENT), 0);
  const sched_param priority{.sched_priority = 2};
  ASSERT_EQ(sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &priority), 0);
  // The emulator has one clock, so each time that the other core left its deepest sleep, the one
  // that is measured would stand still. That core ticks for a while after it has come online.
  Shell(absl::StrCat("cd /sys/devices/system/cpu/cpu", kOtherCore,
                     "; for name in $(grep -sl C6 cpuidle/*/name); do echo 1 >${name%/*}/disable; "
                     "done"));
  // The cores keep their samples. But they set nothing aside until a test calls FollowCosts().
  ASSERT_OK(OpenKernelEngine({.cores = {kCore, kOtherCore}, .slot = absl::Milliseconds(2)})
                .value()
                ->MeasureCosts());
}

void ModuleTest::Reopen() {
  engine_.reset();
  engine_ = OpenKernelEngine(options_).value();
}

void ModuleTest::TearDown() {
  if (!engine_) Reopen();
  for (const HeldVcpu& held : std::vector(engine_->Vcpus().value())) {
    ASSERT_OK(engine_->RemoveVcpu(held.spec.id));
  }
  guests_.clear();
  engine_->TakeEvents();
  // A slot length that no test uses, so the next one starts afresh.
  options_ = {.cores = {kCore}, .slot = absl::Milliseconds(7)};
  Reopen();
}

void ModuleTest::SleepUntil(uint64_t slot) const {
  const timespec time = absl::ToTimespec(engine_->Info().grid.StartOf(slot));
  clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, nullptr);
}

void ModuleTest::HushUntil(uint64_t slot) const {
  const Descriptor hush(open("/sys/kernel/debug/labhw/hush", O_WRONLY));
  const absl::Duration left = engine_->Info().grid.StartOf(slot) - ReadClock(CLOCK_MONOTONIC);
  const std::string text = absl::StrCat(std::max<int64_t>(1, absl::ToInt64Nanoseconds(left)));
  ASSERT_EQ(write(hush.get(), text.data(), text.size()), text.size());
}

Offer ModuleTest::Add(const VcpuSpec& vcpu) {
  return engine_->AddVcpu(vcpu, Mode::kCommit).value();
}

Guest& ModuleTest::Start(const VcpuSpec& vcpu) {
  Guest& guest = guests_.emplace_back();
  EXPECT_EQ(Add(vcpu).verdict, SS_OK);
  EXPECT_EQ(engine_->Bind(vcpu.id, guest.pid()), absl::OkStatus());
  return guest;
}

std::optional<HeldVcpu> ModuleTest::Held(VcpuId id) {
  for (const HeldVcpu& held : std::vector(engine_->Vcpus().value())) {
    if (held.spec.id == id) return held;
  }
  return std::nullopt;
}

EngineEvent ModuleTest::Await(EngineEvent::Kind kind) {
  const absl::Duration end = ReadClock(CLOCK_MONOTONIC) + absl::Seconds(10);
  for (;;) {
    const auto found = std::ranges::find(events_, kind, &EngineEvent::kind);
    if (found != events_.end()) {
      const EngineEvent event = *found;
      events_.erase(found);
      return event;
    }
    const absl::Duration left = end - ReadClock(CLOCK_MONOTONIC);
    if (left <= absl::ZeroDuration() || AwaitReadable({engine_->EventFd()}, left) < 0) {
      ADD_FAILURE() << "no event of kind " << static_cast<int>(kind);
      return {};
    }
    for (const EngineEvent& event : engine_->TakeEvents()) events_.push_back(event);
  }
}

uint64_t ModuleTest::Measure(const std::vector<Guest*>& guests, uint64_t slots, uint64_t step) {
  const SlotGrid& grid = engine_->Info().grid;
  uint64_t from = Now();
  for (const HeldVcpu& held : std::vector(engine_->Vcpus().value())) {
    from = std::max(from, held.start_slot);
  }
  SleepUntil(from);
  from = (Now() + absl::Milliseconds(10) / grid.slot) / step * step + step;
  for (Guest* guest : guests) guest->SpinThrough(grid.StartOf(from), grid.StartOf(from + slots));
  SleepUntil(from - 2);
  HushUntil(from + slots + 1);
  SleepUntil(from + slots + step);
  return from;
}

std::vector<Fields> ModuleTest::Slots(uint64_t from, uint64_t to, int core) {
  std::vector<Fields> slots(to - from);
  std::ifstream log(DebugFile(core, "log"));
  for (std::string line; std::getline(log, line);) {
    if (std::stoull(line.substr(line.find("end=") + 4)) <= from) continue;
    const Fields span = FieldsOf(line);
    const uint64_t start = std::max<uint64_t>(from, std::stoull(span.at("start")));
    const uint64_t end = std::min<uint64_t>(to, std::stoull(span.at("end")));
    for (uint64_t slot = start; slot < end; ++slot) slots[slot - from] = span;
    if (end == to) break;
  }
  return slots;
}

std::vector<double> ModuleTest::SlotsInEachPeriod(VcpuId id, uint64_t from, uint64_t to) {
  const HeldVcpu held = Held(id).value();
  const uint64_t period = held.spec.terms.period_ticks / kTicksInSlot;
  const uint64_t first = (std::max(from, held.start_slot) + period - 1) / period;
  SleepUntil(to + 2 * period);
  std::vector<double> slots(std::max(to / period, first) - first);
  std::ifstream log(DebugFile(held.spec.core, "log"));
  for (std::string line; std::getline(log, line);) {
    if (line.find(absl::StrCat(" vcpu=", id, " ")) == std::string::npos) continue;
    const Fields span = FieldsOf(line);
    const uint64_t start = std::stoull(span.at("start_tick"));
    const uint64_t index = start / kTicksInSlot / period - first;
    if (index >= slots.size()) continue;
    slots[index] += static_cast<double>(std::stoull(span.at("end_tick")) - start) / kTicksInSlot;
  }
  return slots;
}

// It has more than its budget only by what it was repaid, and less only by what it was fined.
void ModuleTest::ExpectEveryBudget(VcpuId id, uint64_t from, uint64_t to) {
  SCOPED_TRACE(absl::StrCat("vCPU ", id, " from slot ", from));
  const uint32_t budget = Held(id)->spec.terms.budget_ticks / kTicksInSlot;
  const std::vector<double> granted = SlotsInEachPeriod(id, from, to);
  EXPECT_FALSE(granted.empty());
  double beyond = 0;
  double lacking = 0;
  for (const double slots : granted) {
    beyond += slots - budget;
    lacking += std::max(0.0, budget - slots);
  }
  EXPECT_LE(absl::Floor(beyond * options_.slot, absl::Nanoseconds(1)), Refunded(id));
  EXPECT_LE(absl::Floor(lacking * options_.slot, absl::Nanoseconds(1)), TimeOf(id, "fined_ns="));
}

void ModuleTest::ExpectPromiseKept(VcpuId id, const Guest& guest) {
  const VcpuSpec spec = Held(id).value().spec;
  const double promised = static_cast<double>(spec.terms.budget_ticks) / spec.terms.period_ticks;
  EXPECT_GE(guest.Result().share, promised * (1 - kSwitchingCost)) << "vCPU " << id;
  ExpectWaitWithinBound(id, guest);
}

void ModuleTest::ExpectWaitWithinBound(VcpuId id, const Guest& guest) {
  const VcpuSpec spec = Held(id).value().spec;
  EXPECT_LE(guest.Result().longest_gap,
            spec.terms.LongestWait({options_.slot, MarginInForce(options_, engine_->Info())}))
      << "vCPU " << id;
}

absl::Duration ModuleTest::TimeOf(VcpuId id, const std::string& key) {
  const std::string text = ReadFile("/sys/kernel/debug/slotshift/vcpus");
  const size_t line = text.find(absl::StrCat("vcpu=", id, " "));
  return absl::Nanoseconds(std::stoll(text.substr(text.find(key, line) + key.size())));
}

uint64_t ModuleTest::Statistic(const std::string& name, int core) {
  return std::stoull(FieldsOf(ReadFile(DebugFile(core, "stats"))).at(name));
}

}  // namespace slotshift::agent
