// slotctl doctor: checks this host, and prints each fix.
#include <unistd.h>

#include <algorithm>
#include <cerrno>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/doctor/checkup.h"
#include "orchestrator-client/doctor/timer_latency.h"
#include "orchestrator-client/slotctl/command.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/errors/status_macros.h"
#include "reservation/host/cpusets.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/host_cpu_list.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

struct Checkup {
  doctor::Intent intent;
  std::vector<doctor::CheckResult> results;
  std::vector<doctor::TimerLatency> latencies;
};

bool IsClosedToUs(const std::string& unix_address) {
  return access(unix_address.substr(unix_address.find(':') + 1).c_str(), W_OK) != 0 &&
         errno == EACCES;
}

// The cores are those on the command line, or else the agent's, or else the isolated ones.
absl::StatusOr<doctor::Intent> FindIntent(const Invocation& call, const HostFiles& host,
                                          const v1::GetCapacityResponse& agent) {
  doctor::Intent intent;
  if (agent.has_engine()) {
    intent.engine = agent.engine().name();
    intent.margin = absl::Microseconds(agent.engine().margin_us());
  }
  for (const auto& core : agent.cores()) intent.cores.push_back(static_cast<int>(core.core()));
  if (call.Has("--cores")) {
    const auto cores = ParseHostCpuList(call.Text("--cores"), host.LastCpu());
    SS_RETURN_IF_ERROR(WithContext("--cores", cores.status()));
    if (cores->empty()) return absl::InvalidArgumentError("--cores is empty; write it like 1-3");
    intent.cores = *cores;
  }
  if (intent.cores.empty()) intent.cores = IsolatedCpus(host);
  return intent;
}

absl::Status MeasureTimers(const Invocation& call, const v1::GetCapacityResponse& agent,
                           Checkup& checkup) {
  SS_ASSIGN_OR_RETURN(const absl::Duration time,
                      call.Duration("--measure", {}, {.least = absl::Milliseconds(100)}));
  const std::vector<int>& cores = checkup.intent.cores;
  if (time < absl::Milliseconds(100)) {
    return absl::InvalidArgumentError("--measure needs at least 100ms, and is better with 10min");
  }
  if (cores.empty()) return absl::InvalidArgumentError("--measure needs --cores here");
  for (const v1::CoreCapacity& core : agent.cores()) {
    if (core.reserved_vcpus() + core.pending_jobs() > 0 &&
        std::binary_search(cores.begin(), cores.end(), static_cast<int>(core.core()))) {
      return absl::FailedPreconditionError(
          absl::StrCat("measuring would disturb the VMs on core ", core.core(),
                       "; name free cores with --cores, or see `slotctl status` for their delays"));
    }
  }
  SS_ASSIGN_OR_RETURN(checkup.latencies, doctor::MeasureTimerLatency(cores, time));
  checkup.results.push_back(
      {"timer_latency", doctor::JudgeMargin(checkup.latencies, checkup.intent.margin)});
  return absl::OkStatus();
}

Json CheckupJson(const Checkup& checkup) {
  Json checks = Json::Array();
  for (const auto& [check, finding] : checkup.results) {
    checks.Add(Json::Object()
                   .Set("check", check)
                   .Set("verdict", VerdictWord(finding.verdict))
                   .Set("found", Printable(finding.found))
                   .Set("fix", Printable(finding.fix)));
  }
  Json document = Json::Object();
  document.Set("cores", Json::ArrayOf(checkup.intent.cores)).Set("checks", checks);
  if (checkup.latencies.empty()) return document;
  Json latencies = Json::Array();
  for (const doctor::TimerLatency& latency : checkup.latencies) {
    latencies.Add(Json::Object()
                      .Set("core", latency.core)
                      .Set("wakeups", latency.wakeups)
                      .Set("mean_ns", absl::ToInt64Nanoseconds(latency.mean))
                      .Set("longest_ns", absl::ToInt64Nanoseconds(latency.longest)));
  }
  return document.Set("timer_latency", latencies)
      .Set("proposed_margin_us",
           absl::ToInt64Microseconds(doctor::ProposeMargin(checkup.latencies)));
}

void PrintCheckup(const Checkup& checkup) {
  for (const auto& [check, finding] : checkup.results) {
    Say(absl::StrFormat("%-8s %-15s %s", VerdictWord(finding.verdict), check, finding.found));
    if (!finding.fix.empty()) Say(absl::StrFormat("%24s fix: %s", "", finding.fix));
  }
}

absl::Status RunDoctor(const Invocation& call) {
  SS_RETURN_IF_ERROR(call.AtMostOneOf({"--root", "--measure"}));
  const HostFiles host(call.Text("--root"));
  if (call.Has("--root") && !host.Exists("/sys")) {
    return absl::InvalidArgumentError("--root " + Quoted(call.Text("--root")) + " holds no sys/");
  }
  SS_ASSIGN_OR_RETURN(const Client client, call.Connect());
  if (!client.address().starts_with("unix:")) {
    return absl::InvalidArgumentError("doctor checks the host that it runs on; run it on the node");
  }
  // That no agent answers is one of the findings.
  const auto answer = client.GetCapacity();
  const auto agent = answer.value_or(v1::GetCapacityResponse());

  Checkup checkup;
  SS_ASSIGN_OR_RETURN(checkup.intent, FindIntent(call, host, agent));
  checkup.intent.agent_denied =
      absl::IsPermissionDenied(answer.status()) || IsClosedToUs(client.address());
  checkup.results = doctor::CheckHost(host, checkup.intent);
  if (call.Has("--measure")) SS_RETURN_IF_ERROR(MeasureTimers(call, agent, checkup));
  if (call.json()) {
    CheckupJson(checkup).Print();
  } else {
    PrintCheckup(checkup);
  }
  const size_t failures = std::count_if(
      checkup.results.begin(), checkup.results.end(),
      [](const auto& result) { return result.finding.verdict == doctor::Verdict::kFailure; });
  if (failures == 0) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat("this host cannot keep the promise yet: ", Counted(failures, "failure")));
}

Command DescribeDoctor() {
  return {.name = "doctor",
          .summary = "Check this host's set-up, and print each fix",
          .examples = "  slotctl doctor\n  slotctl doctor --cores 2-7 --measure 10min\n",
          .options = {{"--cores", "LIST", "The cores to check (default: the agent's, or isolcpus)"},
                      {"--measure", "DURATION", "Measure timer latency, and propose a margin"},
                      {"--root", "DIR", "Read the host's files from a copy under this folder"}},
          .run = RunDoctor};
}

const Registration kDoctor(DescribeDoctor);

}  // namespace
}  // namespace slotshift::client
