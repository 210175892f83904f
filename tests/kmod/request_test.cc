// The module's own checks, with requests that no engine would make.
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstring>
#include <random>
#include <set>
#include <thread>

#include "agent/host/descriptor.h"
#include "kmod/uapi/slotshift.h"
#include "tests/kmod/module_fixture.h"
#include "tests/kmod/request_maker.h"

namespace slotshift::agent {
namespace {

class RequestTest : public ModuleTest {
 protected:
  int Send(uint64_t command, void* argument) const {
    return ioctl(device_.get(), command, argument) == 0 ? 0 : errno;
  }

  Descriptor device_{open("/dev/slotshift", O_RDWR)};
};

TEST_F(RequestTest, AnUnprivilegedCallerIsRefusedEvenWithAnOpenDevice) {
  constexpr uid_t kNobody = 65534;
  const pid_t child = fork();
  if (child == 0) {
    slotshift_config config{};
    const bool refused = setuid(kNobody) == 0 && Send(SLOTSHIFT_GET_CONFIG, &config) == EPERM &&
                         open("/dev/slotshift", O_RDONLY) < 0;
    _exit(refused ? 0 : 1);
  }
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
}

TEST_F(RequestTest, EachBadRequestGetsItsOwnError) {
  const Guest& guest = Start(Periodic(1, 1, 2));
  Add(OfClass(2, VcpuClass::kTable));
  const auto add = [&](const VcpuSpec& vcpu) {
    return engine_->AddVcpu(vcpu, Mode::kCommit).status();
  };
  EXPECT_TRUE(absl::IsInvalidArgument(add(Periodic(0, 1, 2))));
  EXPECT_TRUE(absl::IsInvalidArgument(add(Periodic(3, 3, 2))));
  EXPECT_TRUE(absl::IsInvalidArgument(add(Periodic(3, 1, 2, 0))));
  EXPECT_TRUE(absl::IsInvalidArgument(add(OfClass(1, VcpuClass::kBestEffort))));
  EXPECT_TRUE(absl::IsInvalidArgument(engine_->Move(1, kOtherCore)));
  EXPECT_TRUE(absl::IsInvalidArgument(engine_->AddJob({9, 1, kCore, 1, 0, 0}, {}).status()));
  EXPECT_TRUE(absl::IsInvalidArgument(
      engine_->LoadTable({kCore, 4, {{1, 1, 2, 1}, {1, 1, 2, 1}}, 0}, {}).status()));
  constexpr pid_t kKthreadd = 2;
  EXPECT_TRUE(absl::IsInvalidArgument(engine_->Bind(2, kKthreadd)));
  EXPECT_TRUE(absl::IsNotFound(engine_->Bind(2, -1)));
  EXPECT_TRUE(absl::IsNotFound(engine_->Bind(3, guest.pid())));
  EXPECT_TRUE(absl::IsFailedPrecondition(engine_->Bind(2, guest.pid())));
  EXPECT_EQ(Send(SLOTSHIFT_REPORT, nullptr), EFAULT);
  EXPECT_EQ(Send(_IO(SLOTSHIFT_IOCTL, 0), nullptr), ENOTTY);
  EXPECT_EQ(WriteFile("/sys/kernel/slotshift/cpu1/policy", "fast"), EINVAL);
  EXPECT_EQ(engine_->Vcpus()->size(), 2);
}

TEST_F(RequestTest, ALabelCannotForgeALineOfDebugfs) {
  VcpuSpec vcpu = Periodic(1, 1, 2);
  vcpu.label = "a b\nvcpu=2" + std::string(100, 'x');
  Add(vcpu);
  EXPECT_THAT(ReadFile("/sys/kernel/debug/slotshift/vcpus"),
              testing::MatchesRegex("vcpu=1 [^\n]* label=[^ =\n]*"));
}

TEST_F(RequestTest, ACoreThatIsFullRefusesAndEventsThatOverflowSaySo) {
  for (VcpuId id = 1; id <= SLOTSHIFT_MAX_OWNERS; ++id) Add(OfClass(id, VcpuClass::kAperiodic));
  EXPECT_EQ(Add(OfClass(5000, VcpuClass::kBestEffort)).verdict, SS_FULL);
  for (JobId id = 10'000; id < 11'100;) {
    const uint64_t deadline = Now() + 200;
    for (int i = 0; i < 100; ++i) {
      ASSERT_EQ(engine_->AddJob({id++, 1, kCore, 1, 0, deadline}, Mode::kCommit)->verdict, SS_OK);
    }
    SleepUntil(deadline);
  }
  EXPECT_EQ(engine_->TakeEvents().back().kind, EngineEvent::Kind::kOverflow);
}

TEST_F(RequestTest, FuzzedRequestsHarmNeitherTheKernelNorAnAdmittedVcpu) {
  constexpr VcpuId kBystander = 777;
  // Costs that came later would put at risk what was admitted without them.
  ASSERT_OK(engine_->FollowCosts());
  Start(Periodic(kBystander, 1, 10));
  std::vector<pid_t> threads(4);
  for (pid_t& thread : threads) thread = guests_.emplace_back().pid();
  RequestMaker maker(testing::UnitTest::GetInstance()->random_seed(), threads);
  std::set<uint64_t> accepted;
  std::set<int> errors;
  // A new thread is an ordinary one, as the agent's are. This one is real-time, and on a slow
  // kernel it would starve RCU's.
  std::thread([&] {
    for (int i = 0; i < 6000; ++i) {
      RequestMaker::Request request = maker.Next(Now());
      const int error = Send(request.command, request.bytes.data());
      if (error == 0) accepted.insert(request.command);
      errors.insert(error);
    }
  }).join();
  EXPECT_EQ(accepted.size(), 17);
  EXPECT_THAT(errors, testing::IsSupersetOf({EINVAL, ENOENT, ENODEV, EEXIST, EXDEV, EFAULT}));
  EXPECT_EQ(engine_->Report(kCore)->missed_jobs, 0)
      << ReadFile("/sys/kernel/slotshift/cpu1/late_slots") << " slots were late";
  EXPECT_EQ(Held(kBystander)->lost_slots, 0);
}

TEST_F(RequestTest, FuzzedConfigurationsAreTakenOrRefused) {
  std::mt19937 random(1);
  std::set<int> errors;
  for (int i = 0; i < 200; ++i) {
    slotshift_config config{
        SLOTSHIFT_ABI, static_cast<uint32_t>(random() % 8), 1'000'000, SS_PPM, 0, 0, 0,
        {random() % 8}};
    const uint32_t word = random() >> random() % 32;
    std::memcpy(reinterpret_cast<char*>(&config) + random() % 16 * sizeof word, &word, sizeof word);
    errors.insert(Send(SLOTSHIFT_CONFIGURE, &config));
  }
  EXPECT_THAT(errors, testing::IsSupersetOf({0, EINVAL, ENODEV, EPROTO}));
}

}  // namespace
}  // namespace slotshift::agent
