// What makes a core unfit, on the files of a host with four cores of two threads.
#include "reservation/host/fitness.h"

#include <gmock/gmock.h>

#include <filesystem>
#include <fstream>

#include "absl/strings/str_cat.h"
#include "reservation/host/host_files.h"
#include "reservation/text/cpu_list.h"

namespace slotshift {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

class Fitness : public testing::Test {
 protected:
  Fitness() {
    Write("/proc/sys/kernel/version", "#1 SMP PREEMPT_RT Debian");
    Write(CpuFile("online"), "0-7");
    Write(CpuFile("isolated"), "2-3,6-7");
    for (int cpu = 0; cpu < 8; ++cpu) {
      Write(CpuFile(cpu, "topology/thread_siblings_list"), absl::StrCat(cpu % 4, ",", cpu % 4 + 4));
    }
    SetTicksOfCpu6(0, 1000);
  }
  ~Fitness() override { std::filesystem::remove_all(root_); }

  void Write(const std::string& path, const std::string& text) {
    std::filesystem::create_directories(std::filesystem::path(root_ + path).parent_path());
    std::ofstream(root_ + path) << text << "\n";
  }

  void SetTicksOfCpu6(int user, int idle) {
    Write("/proc/stat", absl::StrCat("cpu  0 0 0 0 0 0 0\ncpu6 ", user, " 0 0 ", idle,
                                     " 0 0 0 0\ncpu7 0 0 0 1000 0 0 0 0"));
  }

  // Each as "cores: cause; fix".
  std::vector<std::string> Flaws(const CoreSpeeds& speeds = {{2, {}}, {3, {}}}) {
    std::vector<std::string> texts;
    for (const Flaw& flaw : finder_.Look(HostFiles(root_), speeds)) {
      texts.push_back(absl::StrCat(FormatCpuList(flaw.cores), ": ", flaw.cause, "; ", flaw.fix));
    }
    return texts;
  }

 private:
  std::string root_ = absl::StrCat(testing::TempDir(), "fitness.", getpid());
  FlawFinder finder_;
};

TEST_F(Fitness, NoCoreIsFitWithoutPreemptRt) {
  Write("/proc/sys/kernel/version", "#1 SMP PREEMPT_DYNAMIC Debian");
  EXPECT_THAT(Flaws(), ElementsAre(HasSubstr("2-3: the kernel is not PREEMPT_RT")));
}

TEST_F(Fitness, APartitionIsolatesAsIsolcpusDoes) {
  Write(CpuFile("isolated"), "2,6-7");
  EXPECT_THAT(Flaws(), ElementsAre(HasSubstr("3: core 3 is not isolated; add 3 to")));
  Write("/sys/fs/cgroup/cpuset.cpus.isolated", "3");
  EXPECT_THAT(Flaws(), IsEmpty());
}

TEST_F(Fitness, OnlyTheStrongestKindOfManagedCoreIsFit) {
  Write(CpuFile(0, "cpu_capacity"), "1024");
  Write(CpuFile(2, "cpu_capacity"), "446");
  Write(CpuFile(3, "cpu_capacity"), "440");
  EXPECT_THAT(Flaws(), IsEmpty());
  Write(CpuFile(3, "cpu_capacity"), "1024");
  EXPECT_THAT(Flaws(), ElementsAre(HasSubstr("2: core 2 is weaker than other managed cores")));
  Write("/sys/devices/cpu_atom/cpus", "4-7");
  EXPECT_THAT(Flaws(), IsEmpty());
  Write("/sys/devices/cpu_atom/cpus", "3-7");
  EXPECT_THAT(Flaws(), ElementsAre(HasSubstr("take 3 out of `cores`")));
}

TEST_F(Fitness, ASiblingHasToBeUnmanagedIsolatedAndIdle) {
  EXPECT_THAT(Flaws(), IsEmpty());
  EXPECT_THAT(Flaws({{2, {}}, {3, {}}, {7, {}}}),
              ElementsAre(HasSubstr("3,7: cores 3,7 each have a managed SMT sibling; take 7 out")));
  SetTicksOfCpu6(10, 1100);
  EXPECT_THAT(Flaws(), ElementsAre(HasSubstr("2: core 2 has an SMT sibling that runs other work")));
  SetTicksOfCpu6(11, 1200);
  EXPECT_THAT(Flaws(), IsEmpty());
  Write(CpuFile("isolated"), "2-3,6");
  EXPECT_THAT(Flaws(), ElementsAre(HasSubstr("CPU 7; run `chcpu --disable 7`")));
}

TEST_F(Fitness, ACapIsNamedWithWhatSetsItUnlessTheCoreIsOffline) {
  const CoreSpeeds speeds = {{2, {2'400'000, 800'000, "powersave"}}, {3, {2'400'000, 900'000, ""}}};
  EXPECT_THAT(Flaws(speeds), ElementsAre(HasSubstr("powersave governor; run `cpupower -c 2 "),
                                         HasSubstr("scaling_max_freq; raise that to 2400000")));
  Write(CpuFile("online"), "0-1");
  EXPECT_THAT(Flaws(speeds), IsEmpty());
}

}  // namespace
}  // namespace slotshift
