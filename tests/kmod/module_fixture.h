// The kernel engine on a freshly configured module, in a lab node with cores 1 and 2, in virtual
// time. The emulator runs one CPU at a time, so only one core is busy in a window that is timed.
#pragma once

#include <functional>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "agent/kernel/kernel_engine.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/kmod/guest.h"

#define ASSERT_OK(expression) ASSERT_EQ((expression), absl::OkStatus())

namespace slotshift::agent {

inline constexpr int kCore = 1;
inline constexpr int kOtherCore = 2;
// Of a vCPU's share, switching and the emulator's interrupts may take this much.
inline constexpr double kSwitchingCost = 0.05;

// The key=value words of one line of debugfs.
using Fields = std::map<std::string, std::string>;

inline std::string CpuFile(const std::string& name, int core = kCore) {
  return absl::StrCat("/sys/devices/system/cpu/cpu", core, "/", name);
}

std::string ReadFile(const std::string& path);
// 0, or the error number.
int WriteFile(const std::string& path, const std::string& text);
void Shell(const std::string& command);
// False if it has not come true within ten seconds.
bool Eventually(const std::function<bool()>& condition);

VcpuSpec Periodic(VcpuId id, uint32_t budget, uint32_t period, int core = kCore);
VcpuSpec OfClass(VcpuId id, VcpuClass vcpu_class, int core = kCore);
// Its budget passes in its slots even while its guest is halted.
VcpuSpec InSlots(VcpuSpec vcpu);

class ModuleTest : public testing::Test {
 protected:
  static void SetUpTestSuite();
  void SetUp() override { Reopen(); }
  void TearDown() override;

  // As a restarted agent would, with options_.
  void Reopen();
  uint64_t Now() const { return engine_->Info().grid.Now(); }
  void SleepUntil(uint64_t slot) const;
  // For a time that is measured. No other thread runs on the housekeeping CPU either, which the
  // emulator would run at a managed core's expense.
  void HushUntil(uint64_t slot) const;

  Offer Add(const VcpuSpec& vcpu);
  // Adds a vCPU and binds a new, halted guest to it.
  Guest& Start(const VcpuSpec& vcpu);
  std::optional<HeldVcpu> Held(VcpuId id);
  // The first such event that has not been asked for yet.
  EngineEvent Await(EngineEvent::Kind kind);

  // The guests spin for so many slots, from a multiple of `step` after every vCPU has started.
  // Returns that slot.
  uint64_t Measure(const std::vector<Guest*>& guests, uint64_t slots = 100, uint64_t step = 20);
  // Who had each slot in [from, to), by the core's log.
  std::vector<Fields> Slots(uint64_t from, uint64_t to, int core = kCore);
  // By the log, the time that it had in each of its periods within [from, to).
  std::vector<double> SlotsInEachPeriod(VcpuId id, uint64_t from, uint64_t to);
  // By the log, it got its budget in every period within [from, to).
  void ExpectEveryBudget(VcpuId id, uint64_t from, uint64_t to);
  // By its own clock in the last window, it got its share and never waited too long.
  void ExpectPromiseKept(VcpuId id, const Guest& guest);
  void ExpectWaitWithinBound(VcpuId id, const Guest& guest);
  // From its line in debugfs.
  static absl::Duration TimeOf(VcpuId id, const std::string& key);
  static absl::Duration Refunded(VcpuId id) { return TimeOf(id, "refunded_ns="); }
  uint64_t Statistic(const std::string& name, int core = kCore);

  EngineOptions options_{.cores = {kCore, kOtherCore}};
  std::unique_ptr<Engine> engine_;
  std::list<Guest> guests_;
  std::list<EngineEvent> events_;
};

}  // namespace slotshift::agent
