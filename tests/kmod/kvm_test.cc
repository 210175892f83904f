// A real QEMU with a KVM guest.
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <filesystem>

#include "absl/strings/str_cat.h"
#include "tests/kmod/kernel_threads.h"
#include "tests/kmod/module_fixture.h"

namespace slotshift::agent {
namespace {

class KvmTest : public ModuleTest {
 protected:
  // Boots the witness, which spins or halts, and returns its vCPU thread once it is silent.
  pid_t Boot(const std::string& mode) {
    monitor_ = popen(absl::StrCat("exec qemu-system-x86_64 -accel kvm -nodefaults -display none "
                                  "-m 16 -name debug-threads=on -bios qboot.rom -monitor stdio "
                                  "-pidfile /run/qemu.pid -serial file:/run/qemu.serial "
                                  "-kernel build/witness.elf -append mode=",
                                  mode, " >/run/qemu.out")
                         .c_str(),
                     "w");
    setbuf(monitor_, nullptr);
    EXPECT_TRUE(
        Eventually([] { return ReadFile("/run/qemu.serial").ends_with(R"("ready":true})"); }));
    qemu_ = std::stoi(ReadFile("/run/qemu.pid"));
    for (const auto& task :
         std::filesystem::directory_iterator(absl::StrCat("/proc/", qemu_, "/task"))) {
      if (ReadFile(task.path() / "comm") == "CPU 0/KVM") return std::stoi(task.path().filename());
    }
    return 0;
  }

  // Suspending needs the vCPU thread to run. QEMU is quiet again afterwards.
  bool SuspendsAndResumes() {
    const size_t before = ReadFile("/run/qemu.out").size();
    fputs("stop\ninfo status\ncont\ninfo status\n", monitor_);
    return Eventually([&] {
      const std::string said = ReadFile("/run/qemu.out");
      return said.find("running", said.find("paused", before)) != std::string::npos;
    });
  }

  Scheduling PitScheduling() const {
    return SchedulingOf(KernelThread(absl::StrCat("kvm-pit/", qemu_)));
  }

  void Kill() {
    kill(qemu_, SIGKILL);
    pclose(monitor_);
    std::filesystem::remove("/run/qemu.serial");
  }

 private:
  FILE* monitor_ = nullptr;
  pid_t qemu_ = 0;
};

TEST_F(KvmTest, AGuestIsHeldSuspendedAndKilledAndOutlivesTheModule) {
  const pid_t vcpu = Boot("load");
  Add(OfClass(1, VcpuClass::kTable));
  ASSERT_OK(engine_->Bind(1, vcpu));
  EXPECT_TRUE(SuspendsAndResumes());
  EXPECT_EQ(PitScheduling(), kAboveEveryVcpu);
  ASSERT_OK(engine_->RemoveVcpu(1));
  EXPECT_EQ(PitScheduling(), Scheduling(SCHED_OTHER, 0));

  Add(Periodic(2, 4, 10));
  ASSERT_OK(engine_->Bind(2, vcpu));
  Guest& neighbour = Start(Periodic(3, 1, 2));
  Measure({&neighbour}, 40);
  ExpectPromiseKept(3, neighbour);
  EXPECT_TRUE(SuspendsAndResumes());

  Shell("busybox rmmod slotshift && busybox insmod $LAB_MODULE");
  EXPECT_EQ(PitScheduling(), Scheduling(SCHED_OTHER, 0));
  EXPECT_TRUE(SuspendsAndResumes());
  Add(Periodic(4, 1, SS_DEFAULT_CYCLE));
  ASSERT_OK(engine_->Bind(4, vcpu));
  Kill();
  EXPECT_EQ(Await(EngineEvent::Kind::kThreadExited).vcpu, 4);
}

TEST_F(KvmTest, AHaltedGuestsBudgetIsReclaimed) {
  const pid_t vcpu = Boot("wait");
  VcpuSpec spec = Periodic(1, 8, 10);
  spec.reclaim_on_halt = true;
  Add(spec);
  ASSERT_OK(engine_->Bind(1, vcpu));
  const uint64_t from = Measure({}, 20);
  std::vector<Fields> slots = Slots(from, from + 2);
  EXPECT_EQ(slots[0]["action"], "run");
  EXPECT_EQ(slots[1]["action"], "idle");
  Kill();
}

}  // namespace
}  // namespace slotshift::agent
