// The module's own checks, with requests that no engine would make.
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <random>
#include <set>

#include "agent/host/descriptor.h"
#include "kmod/uapi/slotshift.h"
#include "tests/kmod/module_fixture.h"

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
  EXPECT_TRUE(absl::IsInvalidArgument(add(Periodic(1, 1, 2, kOtherCore))));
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

// Makes requests that are nearly valid, and spoils a word in half of them.
class RequestMaker {
 public:
  struct Request {
    uint64_t command = 0;
    alignas(uint64_t) std::array<char, sizeof(slotshift_report)> bytes{};
  };

  RequestMaker(uint64_t seed, std::vector<pid_t> threads)
      : random_(seed), threads_(std::move(threads)) {}

  Request Next(uint64_t now) {
    Request request = Plausible(now);
    // Another thread id would make some other program real-time.
    const size_t size = request.command == SLOTSHIFT_BIND ? 8 : _IOC_SIZE(request.command);
    if (Below(2) == 0) {
      constexpr std::array<uint32_t, 8> kEdges = {0, 1, 2, 1024, 200'001, 1U << 31, ~1U, ~0U};
      const uint32_t word = kEdges.at(Below(kEdges.size()));
      const size_t first = HoldsBuffer(request.command) ? sizeof(uint64_t) : 0;
      const size_t words = (std::min<size_t>(size, 160) - first) / sizeof word;
      std::memcpy(&request.bytes.at(first + Below(words) * sizeof word), &word, sizeof word);
    }
    return request;
  }

 private:
  // The kernel writes where these point, so their first word stays as it is.
  static bool HoldsBuffer(uint64_t command) {
    return command == SLOTSHIFT_LIST_VCPUS || command == SLOTSHIFT_LIST_JOBS;
  }

  uint32_t Below(size_t bound) { return random_() % bound; }
  uint64_t Id() { return 2 + Below(12); }
  uint32_t Cpu() { return 1 + Below(2); }
  slotshift_offer AskOrCommit() { return {Below(4) == 0 ? 1U : 0U, 0, 0, 0, 0, 0}; }

  template <typename Argument>
  static Request Of(uint64_t command, const Argument& argument) {
    Request request{command};
    std::memcpy(request.bytes.data(), &argument, sizeof argument);
    return request;
  }

  Request Table() {
    const uint32_t cycle = 20 * (1 + Below(3));
    for (slotshift_entry& entry : entries_) {
      const uint32_t release = Below(cycle);
      entry = {1 + Below(3), release, release + 1 + Below(cycle - release), 1 + Below(2), 0};
    }
    return Of(SLOTSHIFT_LOAD_TABLE,
              slotshift_load_table{reinterpret_cast<uintptr_t>(entries_.data()),
                                   Below(entries_.size()), 1, Cpu(), cycle, AskOrCommit()});
  }

  Request Plausible(uint64_t now) {
    const uint32_t vcpu_class = Below(4);
    const slotshift_list list{reinterpret_cast<uintptr_t>(buffer_.data()), Below(8), 0};
    switch (Below(16)) {
      case 0:
        return Of(SLOTSHIFT_REMOVE_VCPU, Id());
      case 1:
        return Of(SLOTSHIFT_UNBIND, Id());
      case 2:
      case 3:
        return Of(SLOTSHIFT_BIND,
                  slotshift_target{Id(), static_cast<uint64_t>(threads_[Below(threads_.size())])});
      case 4:
        return Of(SLOTSHIFT_MOVE, slotshift_target{Id(), Cpu()});
      case 5:
      case 6:
      case 7:
        return Of(SLOTSHIFT_ADD_JOB, slotshift_add_job{{10 + Below(30), Id(), now + Below(9),
                                                        now + Below(60), 1 + Below(5), Cpu()},
                                                       AskOrCommit()});
      case 8:
        return Of(SLOTSHIFT_REMOVE_JOB, uint64_t{Below(40)});
      case 9:
        return Table();
      case 10:
        return Of(SLOTSHIFT_SET_POLICY, slotshift_set_policy{Cpu(), {Below(4), Below(5), 0, 0}});
      case 11:
        return Of(Below(2) == 0 ? SLOTSHIFT_LIST_VCPUS : SLOTSHIFT_LIST_JOBS, list);
      case 12:
        return Below(2) == 0 ? Of(SLOTSHIFT_FORECAST, slotshift_forecast{Cpu(), Below(50), {}, {}})
                             : Of(SLOTSHIFT_HISTORY, slotshift_history{Cpu(), {}});
      default:
        return Of(SLOTSHIFT_ADD_VCPU,
                  slotshift_add_vcpu{{Id(), vcpu_class == SLOTSHIFT_TABLE ? 1 + Below(3) : 0, Cpu(),
                                      vcpu_class, 1 + Below(2), 5U << Below(3), Below(4), "fuzz"},
                                     AskOrCommit()});
    }
  }

  std::mt19937_64 random_;
  std::vector<pid_t> threads_;
  std::array<slotshift_entry, 6> entries_{};
  std::vector<char> buffer_ = std::vector<char>(SLOTSHIFT_MAX_OWNERS * sizeof(slotshift_held_vcpu));
};

TEST_F(RequestTest, FuzzedRequestsHarmNeitherTheKernelNorAnAdmittedVcpu) {
  constexpr VcpuId kBystander = 777;
  Start(Periodic(kBystander, 1, 10));
  std::vector<pid_t> threads(4);
  for (pid_t& thread : threads) thread = guests_.emplace_back().pid();
  const char* seed = secure_getenv("FUZZ_SEED");
  RequestMaker maker(seed != nullptr ? std::stoull(seed) : 1, threads);
  std::set<uint64_t> accepted;
  std::set<int> errors;
  for (int i = 0; i < 6000; ++i) {
    RequestMaker::Request request = maker.Next(Now());
    const int error = Send(request.command, request.bytes.data());
    error == 0 ? void(accepted.insert(request.command)) : void(errors.insert(error));
  }
  EXPECT_EQ(accepted.size(), 13);
  EXPECT_THAT(errors, testing::IsSupersetOf({EINVAL, ENOENT, ENODEV, EEXIST, EXDEV, EFAULT}));
  EXPECT_EQ(engine_->Report(kCore)->missed_jobs, 0);
  EXPECT_EQ(Held(kBystander)->lost_slots, 0);
}

TEST_F(RequestTest, FuzzedConfigurationsAreTakenOrRefused) {
  std::mt19937 random(1);
  std::set<int> errors;
  for (int i = 0; i < 200; ++i) {
    slotshift_config config{
        SLOTSHIFT_ABI, static_cast<uint32_t>(random() % 8), 1'000'000, SS_PPM, 0, 0,
        {random() % 8}};
    const uint32_t word = random() >> random() % 32;
    std::memcpy(reinterpret_cast<char*>(&config) + random() % 16 * sizeof word, &word, sizeof word);
    errors.insert(Send(SLOTSHIFT_CONFIGURE, &config));
  }
  EXPECT_THAT(errors, testing::IsSupersetOf({0, EINVAL, ENODEV, EPROTO}));
}

}  // namespace
}  // namespace slotshift::agent
