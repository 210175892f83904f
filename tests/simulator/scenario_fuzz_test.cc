// Damaged scenarios either get an error that names the file, or run and keep every promise.
// --gtest_repeat goes on to further inputs.
#include <gtest/gtest.h>

#include <array>
#include <random>
#include <sstream>

#include "reservation/errors/status_macros.h"
#include "reservation/text/text_file.h"
#include "simulator/promises.h"
#include "simulator/result_text.h"
#include "simulator/scenario_reader.h"
#include "simulator/simulation.h"
#include "simulator/slot_trace.h"

namespace slotshift::sim {
namespace {

constexpr char kGreedySample[] = R"({"policy":"combined","reserve":2,"slots":40,
"frequencies_mhz":[1000,1500,2000],
"cores":[{"cycle":12,"tasks":[{"name":"t","budget":1,"period":4}],
"jobs":[{"name":"a","release":1,"deadline":9,"wcet":2},{"name":"a","release":6,"deadline":12,"wcet":1}]},
{"cycle":6,"tasks":[{"name":"u","budget":2,"period":3}]}],
"arrivals":[{"name":"x","at":3,"release":5,"deadline":30,"wcet":9,"core":1},
{"name":"y","at":8,"deadline":14,"wcet":2}]})";

constexpr char kWakingSample[] = R"({"policy":"combined","reserve":1,"slots":40,"switch_cost":0.02,
"cores":[{"cycle":12,"tasks":[{"name":"t","budget":1,"period":4},
{"name":"w","budget":2,"period":6,"wake_every":0.7,"wake_first":0.3,"run_for":0.2},
{"name":"s","budget":1,"period":12,"wakeup":"slot","wake_at":[3.5,1,20],"run_for":0.6}],
"jobs":[{"name":"a","release":1,"deadline":9,"wcet":1}]}],
"arrivals":[{"name":"x","at":3,"release":5,"deadline":30,"wcet":3,"wake_every":3,"run_for":0.5},
{"name":"y","at":8,"deadline":24,"wcet":2,"wake_at":[8,23.999],"run_for":1.5}]})";

constexpr std::array kValues = {"0",
                                "1",
                                "2",
                                "3",
                                "4",
                                "6",
                                "12",
                                "24",
                                "-1",
                                "0.5",
                                "0.001",
                                "11.999",
                                "1e8",
                                "\"slot\"",
                                "1e400",
                                "null",
                                "true",
                                "[]",
                                "{}",
                                "[[1]]",
                                "\"\"",
                                "\"dpm\"",
                                "\"dvfs\"",
                                "\"bss\"",
                                "\"\\u0000<\"",
                                "\"\\ud800\"",
                                "2000000",
                                "4294967296",
                                "18446744073709551615",
                                "-9223372036854775808"};

class Mutator {
 public:
  std::string Next() {
    std::string text = Below(2) == 0 ? kGreedySample : kWakingSample;
    for (size_t changes = 1 + Below(2); changes > 0; --changes) Change(text);
    return text;
  }

 private:
  size_t Below(size_t bound) { return dice_() % bound; }

  // Mostly a whole value, so that many inputs get past the syntax.
  void Change(std::string& text) {
    const size_t at = Below(text.size());
    const size_t kind = Below(10);
    if (kind == 0) {
      text[at] = static_cast<char>(Below(256));
    } else if (kind == 1) {
      text.erase(at, 1 + Below(40));
    } else if (kind == 2) {
      text.insert(at, text.substr(Below(text.size()), Below(80)));
    } else if (const size_t colon = text.find(':', at); colon != std::string::npos) {
      const size_t length = text.find_first_of(",}", colon) - colon - 1;
      text.replace(colon + 1, length, kValues.at(Below(Below(2) == 0 ? 8 : kValues.size())));
    }
  }

  std::mt19937 dice_{1};  // NOLINT(cert-msc32-c,cert-msc51-cpp)
};

absl::Status PlayAndCheck(const std::string& bytes) {
  SS_ASSIGN_OR_RETURN(const std::string text, DecodeText(bytes, "fuzz.json"));
  SS_ASSIGN_OR_RETURN(Scenario scenario, ParseScenario(text, "fuzz.json"));
  scenario.slots = std::min<uint64_t>(scenario.slots, 500);
  const absl::StatusOr<Result> result = Simulate(scenario);
  SS_RETURN_IF_ERROR(WithContext("fuzz.json", result.status()));
  for (const Promise& promise : Promises(scenario, *result)) EXPECT_TRUE(promise.Kept());
  for (const CoreResult& core : result->cores) {
    EXPECT_EQ(InWholeSlots(core.trace, result->grid).back().end, scenario.slots);
  }
  std::ostringstream out;
  WriteResultText(scenario, *result, {}, {}, out);
  EXPECT_EQ(out.str().find('\0'), std::string::npos);
  EXPECT_EQ(ResultSvg(scenario, *result, {.slots = 8}).find('\0'), std::string::npos);
  return absl::OkStatus();
}

TEST(ScenarioFuzz, NoInputCrashesOrBreaksAPromise) {
  static Mutator mutator;
  int played = 0;
  int refused = 0;
  int with_wakeups = 0;
  while (played + refused < 3000 && !HasFailure()) {
    const std::string bytes = mutator.Next();
    SCOPED_TRACE(bytes);
    const absl::Status status = PlayAndCheck(bytes);
    ++(status.ok() ? played : refused);
    if (status.ok() && bytes.find("wake_") != std::string::npos) ++with_wakeups;
    if (status.ok()) continue;
    EXPECT_TRUE(absl::IsInvalidArgument(status)) << status;
    EXPECT_EQ(status.message().substr(0, 10), "fuzz.json:");
  }
  EXPECT_GT(played - with_wakeups, 200);
  EXPECT_GT(with_wakeups, 200);
  EXPECT_GT(refused, 200);
}

}  // namespace
}  // namespace slotshift::sim
