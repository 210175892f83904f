// Everything at once, in real time, where the node's CPUs truly run in parallel and timers are
// often late. The lab fails a run in which the kernel complains.
#include <fcntl.h>
#include <sched.h>
#include <sys/ioctl.h>

#include "agent/host/descriptor.h"
#include "tests/kmod/module_fixture.h"
#include "tests/kmod/request_maker.h"

namespace slotshift::agent {
namespace {

class StressTest : public ModuleTest {
 protected:
  void SendRequests(int count) {
    const Descriptor device(open("/dev/slotshift", O_RDWR));
    for (int i = 0; i < count; ++i) {
      RequestMaker::Request request = maker_.Next(Now());
      accepted_ += ioctl(device.get(), request.command, request.bytes.data()) == 0;
    }
  }

  // A vCPU that is split or moving holds the change back.
  void SetOnline(int core, const std::string& state) {
    if (WriteFile(CpuFile("online", core), state) == 0) return;
    const std::vector<HeldVcpu> held = engine_->Vcpus().value();
    for (const HeldVcpu& vcpu : held) ASSERT_OK(engine_->RemoveVcpu(vcpu.spec.id));
    EXPECT_EQ(WriteFile(CpuFile("online", core), state), 0);
  }

  void Disturb() {
    const size_t which = random_() % busy_.size();
    const int core = 1 + static_cast<int>(random_() % 2);
    switch (random_() % 12) {
      case 0:
        SetOnline(core, "0");
        SendRequests(20);
        SetOnline(core, "1");
        break;
      case 1:
        WriteFile(CpuFile("cpufreq/scaling_governor", core), "performance");
        break;
      case 2:
        WriteFile("/sys/kernel/slotshift/decide", core == 1 ? "module-core" : "per-core");
        break;
      case 3:
      case 4:
        busy_[which]->Kill();
        Replace(which);
        break;
      case 5:
      case 6:
        busy_[which]->PinTo(core);
        break;
      default:
        busy_[which]->SetMode(static_cast<Guest::Mode>(random_() % 3));
    }
  }

  void Replace(size_t which) {
    busy_[which] = &guests_.emplace_back();
    threads_[which] = busy_[which]->pid();
  }

  std::vector<Guest*> busy_ = std::vector<Guest*>(5);
  std::vector<pid_t> threads_ = std::vector<pid_t>(busy_.size());
  // Set by --gtest_random_seed.
  std::mt19937 random_{static_cast<uint32_t>(testing::UnitTest::GetInstance()->random_seed())};
  RequestMaker maker_{random_(), threads_};
  int accepted_ = 0;
};

TEST_F(StressTest, TheKernelSurvivesAndEveryThreadIsReturned) {
  for (size_t i = 0; i < busy_.size(); ++i) Replace(i);
  for (int load = 0; load < 3; ++load) {
    for (int round = 0; round < 40; ++round) {
      SendRequests(30);
      Disturb();
      engine_->TakeEvents();
    }
    Shell("busybox rmmod slotshift && busybox insmod $LAB_MODULE");
    for (const Guest* guest : busy_) EXPECT_EQ(guest->Policy(), SCHED_OTHER);
    EXPECT_EQ(ReadFile("/sys/devices/system/cpu/cpu1/cpufreq/scaling_governor"), "performance");
    EXPECT_TRUE(engine_->Vcpus()->empty());
  }
  EXPECT_GT(accepted_, 500);
}

}  // namespace
}  // namespace slotshift::agent
