// What keeps a host's cores from holding a promise. The agent refuses for these reasons, and the
// doctor fails for them.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "absl/time/time.h"
#include "reservation/energy/core_speed.h"

namespace slotshift {

class HostFiles;

struct Flaw {
  // The managed cores that have it, in ascending order.
  std::vector<int> cores;
  std::string cause;
  std::string fix;
};

bool IsPreemptRt(const HostFiles& host);

// This CPU and its SMT siblings that are online.
std::vector<int> SmtThreadsOf(const HostFiles& host, int cpu);

// Those of these cores that do less work than the strongest of them, each at its full speed.
std::vector<int> WeakerCores(const HostFiles& host, const std::vector<int>& cores);

// Such as "capped at 800 of 2400 MHz by scaling_max_freq".
std::string CapText(const CoreSpeed& speed);

// Looks at one host again and again. It takes two looks to see that an isolated CPU has work.
class FlawFinder {
 public:
  // Between those two.
  static constexpr absl::Duration kTimeToJudge = absl::Milliseconds(1050);

  // `speeds` has an entry for each managed core. One that is offline has no flaw.
  std::vector<Flaw> Look(const HostFiles& host, const CoreSpeeds& speeds);
  bool watches_cpus() const { return !activity_.empty(); }

 private:
  // In the ticks of /proc/stat, when `busy` was last judged.
  struct Activity {
    uint64_t working = 0;
    uint64_t all = 0;
    bool busy = false;
  };

  std::vector<int> BusyOf(const HostFiles& host, const std::vector<int>& cpus);
  void AddSmtFlaws(const HostFiles& host, const std::vector<int>& cores,
                   const std::vector<int>& isolated, std::vector<Flaw>& flaws);

  std::map<int, Activity> activity_;
};

}  // namespace slotshift
