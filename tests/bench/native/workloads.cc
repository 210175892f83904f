#include "tests/bench/native/workloads.h"

#include <stdexcept>
#include <vector>

#include "agent/engine/requests.h"
#include "tests/core/requests.h"

namespace slotshift::bench {
namespace {

using agent::kCoreLimits;
using agent::LocalCore;
using core_test::JobRequest;
using core_test::TaskRequest;

void Require(const ss_offer& offer) {
  if (offer.verdict != SS_OK || offer.start != 0) throw std::logic_error("workload refused");
}

ss_request Owned(ss_request request) {
  request.who.owner = request.who.id;
  return request;
}

uint32_t PeriodOfAtLeast(uint32_t period) {
  while (SS_DEFAULT_CYCLE % period != 0) ++period;
  return period;
}

std::vector<ss_table_entry> Unrolled(const Mix& mix, uint32_t cycle, uint32_t stretch) {
  std::vector<ss_table_entry> entries;
  for (const auto [budget, short_period] : mix.shares) {
    const uint32_t period = short_period * stretch;
    for (uint32_t release = 0; release + period <= cycle; release += period) {
      entries.push_back({release, release + period, budget, 0});
    }
  }
  return entries;
}

LocalCore CoreWith(uint32_t cycle, const std::vector<ss_table_entry>& entries) {
  LocalCore core(kCoreLimits, cycle, SS_PPM);
  ss_table_fault fault{};
  Require(core.LoadTable(cycle, entries, 0, fault));
  return core;
}

}  // namespace

LocalCore CoreWithVcpus(const Mix& mix, uint32_t vcpus) {
  LocalCore core(kCoreLimits, SS_DEFAULT_CYCLE, SS_PPM);
  const uint32_t copies = vcpus / mix.shares.size();
  uint64_t id = 0;
  for (uint32_t copy = 0; copy < copies; ++copy) {
    // From about 3/4 to 5/4 of the even stretch. Equal periods would gather all releases in a few
    // decisions, and make the median one look cheap.
    const uint32_t stretch = copies + copy / 2 - copies / 4;
    for (const auto [budget, period] : mix.shares) {
      Require(core.Admit(TaskRequest(id++, budget, PeriodOfAtLeast(period * stretch)), 0));
    }
  }
  return core;
}

LocalCore CoreWithTable(const Mix& mix, uint32_t cycle) {
  return CoreWith(cycle, Unrolled(mix, cycle, 1));
}

LocalCore FullCore(const Mix& mix) {
  std::vector<ss_table_entry> entries = Unrolled(mix, SS_DEFAULT_CYCLE, 2);
  for (uint32_t window = mix.shares.size(); window < kCoreLimits.windows; ++window) {
    entries.push_back({0, SS_DEFAULT_CYCLE - 7 * window, 1, 0});
  }
  LocalCore core = CoreWith(SS_DEFAULT_CYCLE, entries);
  uint64_t id = 0;
  for (; id + 1 < kCoreLimits.tasks; ++id) {
    const auto releases = static_cast<uint32_t>(1 + id % 6);
    Require(core.Admit(Owned(TaskRequest(id, 1, SS_DEFAULT_CYCLE / releases)), 0));
  }
  for (uint64_t job = 0; job < kCoreLimits.jobs; ++job) {
    Require(core.Admit(Owned(JobRequest(id++, 0, 60000 + 100 * job, 50)), 0));
  }
  return core;
}

}  // namespace slotshift::bench
