// The small readers on the host's side, on odd and mutated input.
#include <gtest/gtest.h>
#include <pthread.h>
#include <unistd.h>

#include <array>
#include <filesystem>
#include <fstream>
#include <random>
#include <string>
#include <thread>

#include "absl/strings/str_replace.h"
#include "agent/host/numa.h"
#include "agent/host/thread_identity.h"
#include "agent/host/vcpu_thread.h"
#include "libvirt-hooks/mention.h"
#include "reservation/domain.h"
#include "reservation/libvirt/domain_status.h"

namespace slotshift {
namespace {

TEST(Caches, AreReadByLevelWithoutThoseForInstructions) {
  const std::filesystem::path root = testing::TempDir() + "caches." + std::to_string(getpid());
  const auto add = [&](const char* place, const char* type, int level, int id) {
    std::filesystem::create_directories(root / place);
    std::ofstream(root / place / "type") << type << "\n";
    std::ofstream(root / place / "level") << level << "\n";
    std::ofstream(root / place / "id") << id << "\n";
  };
  add("cpu0/cache/index0", "Data", 1, 0);
  add("cpu0/cache/index1", "Instruction", 1, 9);
  add("cpu0/cache/index3", "Unified", 3, 0);
  add("cpu12/cache/index3", "Unified", 3, 1);
  std::filesystem::create_directories(root / "cpu13");
  const auto ids = agent::ReadCacheIds(root);
  std::filesystem::remove_all(root);
  EXPECT_EQ(ids, (decltype(ids){{1, {{0, 0}}}, {3, {{0, 0}, {12, 1}}}}));
}

constexpr char kStatus[] = R"(<!-- virsh edit a--b -->
<domstatus state='paused' reason='user' pid='70'>
<vcpus><vcpu id='0' pid='71'/><vcpu id='2' pid='73'/><vcpu id='3' pid='0'/></vcpus>
<domain type='kvm'><name>a--b</name><metadata>
<ss:reservation xmlns:ss="urn:slotshift:v1" utilization="20%" latency="10ms"/>
</metadata></domain></domstatus>)";

TEST(DomainStatus, GivesTheThreadsAndTheLiveDomain) {
  const DomainStatus status = ParseDomainStatus(kStatus, "f").value();
  EXPECT_EQ(status.process, 70);
  EXPECT_TRUE(status.paused);
  EXPECT_FALSE(status.starting);
  EXPECT_EQ(status.threads, (std::map<uint32_t, pid_t>{{0, 71}, {2, 73}}));
  EXPECT_EQ(ParseDomain(status.xml).value().vm.name(), "a--b");
}

TEST(DomainStatus, MutationsAreReadOrRefusedAndTheHookSkipsNoReservation) {
  std::seed_seq seed = {1};
  std::mt19937 random(seed);
  const std::string original = kStatus;
  int refused = 0;
  int reserved = 0;
  for (int round = 0; round < 20000; ++round) {
    std::string text = original;
    text.replace(random() % text.size(), random() % 4,
                 original.substr(random() % original.size(), random() % 4));
    const auto status = ParseDomainStatus(text, "f");
    if (!status.ok()) {
      ++refused;
      continue;
    }
    for (const auto& [id, thread] : status->threads) ASSERT_GT(thread, 0) << text;
    if (!ParseDomain(status->xml).value_or(Domain()).HasReservation()) continue;
    ++reserved;
    ASSERT_TRUE(hook::MentionsReservation(status->xml)) << text;
  }
  EXPECT_GT(refused, 1000);
  EXPECT_GT(reserved, 1000);
}

TEST(GuestName, FollowsQemusOptionSyntax) {
  using std::string_literals::operator""s;
  EXPECT_EQ(agent::GuestName("qemu\0-name\0a\0"s), "a");
  EXPECT_EQ(agent::GuestName("qemu\0--name\0debug-threads=on,guest=a,,b=c\0"s), "a,b=c");
  EXPECT_EQ(agent::GuestName("qemu\0-name\0a\0-name\0guest=b\0"s), "b");
  EXPECT_EQ(agent::GuestName("qemu\0-name\0process=a\0"s), std::nullopt);
  EXPECT_EQ(agent::GuestName("qemu\0-name"s), std::nullopt);
  EXPECT_EQ(agent::GuestName(""), std::nullopt);
}

TEST(GuestName, AnyNameComesBackAndAnyCommandLineIsRead) {
  using std::string_literals::operator""s;
  const std::array pieces = {"a"s, ","s, "="s, "guest="s, "-name"s, "\xff"s, " "s, "\0"s};
  std::seed_seq seed = {1};
  std::mt19937 random(seed);
  for (int round = 0; round < 5000; ++round) {
    std::string text;
    for (size_t count = random() % 8; count > 0; --count) text += pieces[random() % pieces.size()];
    ASSERT_LE(agent::GuestName("qemu\0-name\0"s + text).value_or("").size(), text.size());
    std::erase(text, '\0');
    const std::string option = "guest=" + absl::StrReplaceAll(text, {{",", ",,"}});
    ASSERT_EQ(agent::GuestName("qemu\0-name\0"s + option + ",debug-threads=on\0"s), text);
  }
}

TEST(ThreadIdentity, AReusedIdOrAnotherBootIsAnotherThread) {
  const agent::ThreadIdentity self = agent::IdentifyThread(gettid()).value();
  EXPECT_TRUE(agent::IsAlive(self));
  agent::ThreadIdentity earlier = self;
  --earlier.start_ticks;
  EXPECT_FALSE(agent::IsAlive(earlier));
  agent::ThreadIdentity last_boot = self;
  last_boot.boot_id = "another";
  EXPECT_FALSE(agent::IsAlive(last_boot));
}

TEST(ThreadIdentity, AThreadCannotChangeItByItsName) {
  std::thread([] {
    const agent::ThreadIdentity before = agent::IdentifyThread(gettid()).value();
    EXPECT_EQ(before.process, getpid());
    pthread_setname_np(pthread_self(), ") Z 1\nTgid: 1");
    EXPECT_TRUE(agent::IsAlive(before));
  }).join();
}

}  // namespace
}  // namespace slotshift
