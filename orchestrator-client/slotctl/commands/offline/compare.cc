// slotctl compare: the host's power under each energy policy and under stock Linux. The agent makes
// and undoes every change, so this command may end at any moment.
#include <algorithm>
#include <iostream>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/command.h"
#include "orchestrator-client/slotctl/comparison.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/energy/policies.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

constexpr int kAttemptsAtAWindow = 3;

struct Candidate {
  Comparison::Setting setting;
  // Then it is an error if it cannot be measured.
  bool asked_for = false;
};

absl::StatusOr<uint32_t> WindowPartMs(const Invocation& call, const std::string& option,
                                      absl::Duration otherwise) {
  // RAPL's counters move in steps of a millisecond.
  const DurationRange usable = {absl::Milliseconds(100), absl::Hours(1)};
  SS_ASSIGN_OR_RETURN(const absl::Duration time, call.Duration(option, otherwise, usable));
  if (time < usable.least || time > usable.most) {
    return absl::InvalidArgumentError(absl::StrCat(option, ": ", Quoted(call.Text(option)),
                                                   " is out of range; write 100ms to 60min"));
  }
  return absl::ToInt64Milliseconds(time);
}

// Stock Linux first, then the policies in their usual order.
absl::StatusOr<std::vector<Candidate>> CandidatesFrom(const Invocation& call) {
  v1::MeasureEnergyRequest times;
  SS_ASSIGN_OR_RETURN(const uint32_t duration_ms,
                      WindowPartMs(call, "--duration", absl::Seconds(20)));
  SS_ASSIGN_OR_RETURN(const uint32_t settle_ms, WindowPartMs(call, "--settle", absl::Seconds(3)));
  times.set_duration_ms(duration_ms);
  times.set_settle_ms(settle_ms);

  v1::MeasureEnergyRequest stock = times;
  SS_ASSIGN_OR_RETURN(*stock.mutable_stock_governor(), call.Name("--governor"));
  stock.set_suspend_promises(call.Has("--suspend-promises"));
  std::vector<Candidate> candidates = {
      {{"stock", stock}, call.Has("--suspend-promises") || call.Has("--governor")}};

  std::vector<v1::Policy> chosen;
  for (const std::string& name : call.Texts("--policy")) {
    const absl::StatusOr<v1::Policy> policy = ParsePolicy(name);
    SS_RETURN_IF_ERROR(WithContext("--policy", policy.status()));
    chosen.push_back(*policy);
  }
  for (const std::string& name : PolicyNames()) {
    SS_ASSIGN_OR_RETURN(const v1::Policy policy, ParsePolicy(name));
    const bool named = std::ranges::find(chosen, policy) != chosen.end();
    if (!named && !chosen.empty()) continue;
    v1::MeasureEnergyRequest request = times;
    SS_ASSIGN_OR_RETURN(*request.mutable_policy(), PolicyFrom(call, policy));
    // The default policy runs wherever anything can be measured.
    candidates.push_back({{name, request}, named || policy == PolicyToApi(kDefaultPolicy)});
  }
  return candidates;
}

absl::StatusOr<Comparison> PlanComparison(const Client& agent,
                                          const std::vector<Candidate>& candidates) {
  Comparison comparison;
  for (const auto& [setting, asked_for] : candidates) {
    v1::MeasureEnergyRequest question = setting.request;
    question.set_dry_run(true);
    const absl::Status possible = agent.MeasureEnergy(question).status();
    if (possible.ok()) {
      comparison.settings.push_back(setting);
    } else if (!asked_for &&
               (absl::IsFailedPrecondition(possible) || absl::IsUnimplemented(possible))) {
      comparison.left_out.push_back({setting.name, std::string(possible.message())});
    } else {
      return WithContext("cannot measure " + setting.name, possible);
    }
  }
  return comparison;
}

void TellProgress(const std::string& line) { std::cerr << Printable(line) << "\n"; }

void AnnouncePlan(const Comparison& comparison, int64_t rounds) {
  const v1::MeasureEnergyRequest& first = comparison.settings.front().request;
  const absl::Duration each = absl::Milliseconds(first.settle_ms() + first.duration_ms());
  TellProgress(absl::StrCat("This takes about ",
                            RoughTime(each * rounds * comparison.settings.size()),
                            ". Ctrl-C puts everything back."));
  for (const auto& [name, reason] : comparison.left_out) {
    TellProgress(absl::StrCat(name, " is left out: ", reason));
  }
  if (!first.suspend_promises()) return;
  Warn(absl::StrCat("no promise holds under stock Linux: ", Counted(rounds, "time"), " for ",
                    RoughTime(each)));
}

absl::StatusOr<v1::MeasureEnergyResponse> MeasureWindow(const Client& agent,
                                                        const v1::MeasureEnergyRequest& request) {
  absl::StatusOr<v1::MeasureEnergyResponse> window = agent.MeasureEnergy(request);
  for (int made = 1; absl::IsAborted(window.status()) && made < kAttemptsAtAWindow; ++made) {
    TellProgress(absl::StrCat(window.status().message(), "; measuring again"));
    window = agent.MeasureEnergy(request);
  }
  SS_RETURN_IF_ERROR(window.status());
  for (const v1::Energy& package : window->energy()) {
    if (package.joules() > 0 && package.seconds() > 0) continue;
    return absl::FailedPreconditionError(
        absl::StrCat("the RAPL counter of ", package.zone(),
                     " stands still; the firmware or a hypervisor may have turned it off"));
  }
  return window;
}

// Each round starts one setting later than the last, so that none always has the same place.
absl::Status MeasureRounds(const Client& agent, int64_t rounds, Comparison& comparison) {
  const auto count = static_cast<int64_t>(comparison.settings.size());
  for (int64_t round = 0; round < rounds; ++round) {
    for (int64_t turn = 0; turn < count; ++turn) {
      Comparison::Setting& setting = comparison.settings[(round + turn) % count];
      const auto window = MeasureWindow(agent, setting.request);
      SS_RETURN_IF_ERROR(WithContext("measuring " + setting.name, window.status()));
      setting.windows.push_back(*window);
      TellProgress(absl::StrFormat("round %d of %d, %s: %.2f W", round + 1, rounds, setting.name,
                                   WattsOf(*window)));
    }
  }
  return absl::OkStatus();
}

std::vector<std::string> DoubtsAbout(const Comparison& comparison,
                                     const v1::GetStatusResponse& afterwards) {
  std::vector<std::string> doubts;
  if (!afterwards.engine().enforces()) {
    doubts.emplace_back("this agent's engine enforces nothing, so its policies change nothing");
  }
  const auto& vms = comparison.settings.front().windows.front().vms();
  const bool same_vms = std::ranges::all_of(comparison.settings, [&](const auto& setting) {
    return std::ranges::all_of(
        setting.windows, [&](const auto& window) { return std::ranges::equal(window.vms(), vms); });
  });
  if (!same_vms) {
    doubts.emplace_back("VMs started or stopped meanwhile, so the settings had different loads");
  } else if (vms.empty()) {
    doubts.emplace_back("no VM ran on the managed cores");
  }
  for (const std::string& problem : afterwards.problems()) {
    doubts.push_back("the node has a problem: " + problem);
  }
  return doubts;
}

absl::Status RunCompare(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(const int64_t rounds, call.Integer("--rounds", 2, 1000, 5));
  SS_ASSIGN_OR_RETURN(const std::vector<Candidate> candidates, CandidatesFrom(call));
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  SS_ASSIGN_OR_RETURN(Comparison comparison, PlanComparison(agent, candidates));
  AnnouncePlan(comparison, rounds);
  SS_RETURN_IF_ERROR(MeasureRounds(agent, rounds, comparison));
  const auto afterwards = agent.GetStatus();
  comparison.warnings = afterwards.ok() ? DoubtsAbout(comparison, *afterwards)
                                        : std::vector{std::string(afterwards.status().message())};
  call.json() ? PrintComparisonAsJson(comparison) : PrintComparison(comparison);
  WarnOfAll(comparison.warnings);
  return absl::OkStatus();
}

Command DescribeCompare() {
  return {
      .name = "compare",
      .summary = "Measure the host's power under each energy policy and under stock Linux",
      .examples = "  slotctl compare\n  slotctl compare --suspend-promises --policy combined\n",
      .options = {{"--suspend-promises", "",
                   "Also measure stock Linux, although no promise holds meanwhile"},
                  {.name = "--policy",
                   .value = "POLICY",
                   .help = "Only this one of " + Listed(PolicyNames(), "and") + "; may be repeated",
                   .repeatable = true},
                  {"--rounds", "COUNT", "How often each is measured (default 5)"},
                  {"--duration", "DURATION", "The length of each measurement (default 20s)"},
                  {"--settle", "DURATION", "The wait before each measurement (default 3s)"},
                  {"--governor", "NAME",
                   "Stock Linux's cpufreq governor (default: schedutil, or powersave in active "
                   "mode)"},
                  ReserveOption(),
                  CriticalFrequencyOption()},
      .run = RunCompare};
}

const Registration kCompare(DescribeCompare);

}  // namespace
}  // namespace slotshift::client
