#include "simulator/paper/workload.h"

#include <algorithm>
#include <cmath>
#include <random>

#include "absl/strings/str_cat.h"

namespace slotshift::sim {
namespace {

// The paper's ranges, in slots.
struct Range {
  uint32_t least;
  uint32_t most;
};
constexpr Range kScheduleLength = {1800, 2200};
constexpr Range kTaskPeriod = {15, 50};
constexpr Range kTaskBudget = {1, 15};
constexpr Range kArrivalWcet = {10, 15};

// What the paper leaves open.
constexpr Range kTasksPerCore = {2, 8};
constexpr size_t kFewestPeriods = 7;
constexpr double kLoadTolerance = 0.005;

// The standard fixes what its engines give but not what its distributions make of that.
class Dice {
 public:
  explicit Dice(const WorkloadSpec& spec) {
    std::seed_seq seeds = {static_cast<int>(spec.seed), spec.load.scheduled, spec.load.arriving,
                           spec.number};
    engine_.seed(seeds);
  }

  uint32_t In(Range range) { return range.least + engine_() % (range.most - range.least + 1); }
  uint32_t OneOf(const std::vector<uint32_t>& values) { return values[engine_() % values.size()]; }
  double Fraction() { return std::ldexp(static_cast<double>(engine_() >> 11), -53); }

 private:
  // NOLINTNEXTLINE(cert-msc32-c,cert-msc51-cpp): workloads must be repeatable.
  std::mt19937_64 engine_;
};

// Periods divide the schedule, so that every policy has done the same work at its end. They divide
// the default cycle too, so that a real node runs the same tasks.
std::vector<uint32_t> PeriodsFor(uint32_t length) {
  std::vector<uint32_t> periods;
  for (uint32_t period = kTaskPeriod.least; period <= kTaskPeriod.most; ++period) {
    if (length % period == 0 && SS_DEFAULT_CYCLE % period == 0) periods.push_back(period);
  }
  return periods;
}

// Bini and Buttazzo's UUnifast: shares that are uniform among all those with this sum.
std::vector<double> UUnifast(uint32_t count, double sum, Dice& dice) {
  std::vector<double> shares;
  for (uint32_t left = count - 1; left > 0; --left) {
    const double rest = sum * std::pow(dice.Fraction(), 1.0 / left);
    shares.push_back(sum - rest);
    sum = rest;
  }
  shares.push_back(sum);
  return shares;
}

// Draws sets until one is still in range, and near the load, once its budgets are whole slots.
std::vector<Task> DrawTasks(int core, double load, const std::vector<uint32_t>& periods,
                            Dice& dice) {
  while (true) {
    std::vector<Task> tasks;
    double drawn = 0;
    bool in_range = true;
    for (const double share : UUnifast(dice.In(kTasksPerCore), load, dice)) {
      const uint32_t period = dice.OneOf(periods);
      const auto budget = static_cast<uint32_t>(std::lround(share * period));
      in_range = in_range && budget >= kTaskBudget.least && budget <= kTaskBudget.most;
      drawn += 1.0 * budget / period;
      tasks.push_back({absl::StrCat("c", core, "-t", tasks.size()), budget, period});
    }
    if (in_range && std::abs(drawn - load) <= kLoadTolerance) return tasks;
  }
}

// Jobs that ask for `load` of a core, released as they arrive. Their windows do not overlap, as
// those of one sporadic task would not, and the slots between them are spread at random.
std::vector<Arrival> DrawArrivals(int core, double load, uint32_t length, Dice& dice) {
  std::vector<Arrival> arrivals;
  uint32_t windows = 0;
  for (double left = load * length; left > (kArrivalWcet.least + kArrivalWcet.most) / 4.0;) {
    const uint32_t wcet = dice.In(kArrivalWcet);
    const uint32_t window = dice.In({wcet, kArrivalWcet.most});
    if (windows + window > length) break;
    arrivals.push_back({absl::StrCat("c", core, "-j", arrivals.size()), windows, windows,
                        windows + window, wcet, core});
    windows += window;
    left -= wcet;
  }
  std::vector<uint32_t> delays(arrivals.size());
  std::ranges::generate(delays, [&] { return dice.In({0, length - windows}); });
  std::ranges::sort(delays);
  for (size_t i = 0; i < arrivals.size(); ++i) {
    arrivals[i].release = arrivals[i].at += delays[i];
    arrivals[i].deadline += delays[i];
  }
  return arrivals;
}

}  // namespace

Scenario PaperWorkload(const WorkloadSpec& spec) {
  Dice dice(spec);
  uint32_t length = 0;
  std::vector<uint32_t> periods;
  while (periods.size() < kFewestPeriods) {
    length = dice.In(kScheduleLength);
    periods = PeriodsFor(length);
  }
  Scenario scenario;
  scenario.slots = length;
  for (int core = 0; core < spec.cores; ++core) {
    scenario.cores.push_back(
        {length, DrawTasks(core, spec.load.scheduled / 100.0, periods, dice), {}});
    const std::vector<Arrival> arrivals =
        DrawArrivals(core, spec.load.arriving / 100.0, length, dice);
    scenario.arrivals.insert(scenario.arrivals.end(), arrivals.begin(), arrivals.end());
  }
  std::ranges::sort(scenario.arrivals, {},
                    [](const Arrival& arrival) { return std::pair(arrival.at, arrival.home); });
  return scenario;
}

}  // namespace slotshift::sim
