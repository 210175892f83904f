// The cores that the benchmarks run, at slot 0 and under SS_BSS.
#pragma once

#include <array>
#include <cstdint>

#include "agent/negotiation/local_core.h"

namespace slotshift::bench {

struct Share {
  uint32_t budget;
  uint32_t period;
};

struct Mix {
  const char* name;
  std::array<Share, 4> shares;
};

inline constexpr std::array<Mix, 2> kMixes = {{
    {"fine", {{{1, 2}, {1, 5}, {2, 10}, {1, 20}}}},
    {"paper", {{{3, 15}, {5, 24}, {8, 40}, {10, 48}}}},
}};

// A multiple of four vCPUs with the mix's budgets, and periods stretched to keep about its load.
agent::LocalCore CoreWithVcpus(const Mix& mix, uint32_t vcpus);

// The mix's jobs as an offline table. The cycle is a multiple of the default one.
agent::LocalCore CoreWithTable(const Mix& mix, uint32_t cycle);

// At every limit of the module: open windows, pending jobs and, but for one, tasks. The table also
// holds the mix at half its rate.
agent::LocalCore FullCore(const Mix& mix);

}  // namespace slotshift::bench
