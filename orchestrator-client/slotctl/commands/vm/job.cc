// slotctl job: submits, cancels or completes a job of an aperiodic vCPU.
#include <iostream>
#include <limits>
#include <optional>

#include "absl/strings/str_cat.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/command.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

absl::Status EndJob(const Invocation& call, const std::string& option) {
  // There is no dry run of this, and ignoring the flag would end the job.
  SS_RETURN_IF_ERROR(call.AtMostOneOf({option, "--dry-run"}));
  SS_ASSIGN_OR_RETURN(const int64_t id,
                      call.Integer(option, 1, std::numeric_limits<int64_t>::max(), 0));
  v1::EndJobRequest request;
  request.set_job_id(id);
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  const bool cancel = option == "--cancel";
  SS_ASSIGN_OR_RETURN(const v1::EndJobResponse answer,
                      cancel ? agent.CancelJob(request) : agent.CompleteJob(request));
  if (call.json()) {
    Json::From(answer).Print();
  } else if (answer.ended()) {
    Say(absl::StrCat("Job ", id, cancel ? " is cancelled" : " is complete",
                     "; its slots are free."));
  } else {
    Say(absl::StrCat("Job ", id, " is not pending."));
  }
  return absl::OkStatus();
}

absl::StatusOr<v1::SubmitJobRequest> JobFrom(const Invocation& call) {
  for (const char* option : {"NAME", "--wcet", "--deadline"}) {
    if (call.Has(option)) continue;
    return absl::InvalidArgumentError(
        absl::StrCat(option, " is required, as in `slotctl job plc --wcet 5ms --deadline 50ms`"));
  }
  const absl::Duration unit = absl::Microseconds(1);
  SS_ASSIGN_OR_RETURN(const int64_t vcpu, call.Integer("--vcpu", 0, kHighestCpu, 0));
  // Rounding never promises less than was asked for.
  using Round = Invocation::Round;
  SS_ASSIGN_OR_RETURN(const uint32_t wcet_us, call.DurationIn("--wcet", unit, Round::kUp));
  SS_ASSIGN_OR_RETURN(const uint32_t deadline_us,
                      call.DurationIn("--deadline", unit, Round::kDown));
  v1::SubmitJobRequest request;
  SS_ASSIGN_OR_RETURN(*request.mutable_vm(), call.Name("NAME"));
  request.set_vcpu(vcpu);
  request.set_wcet_us(wcet_us);
  request.set_deadline_us(deadline_us);
  SS_ASSIGN_OR_RETURN(const absl::Duration release, call.Duration("--release", {}));
  if (release > absl::ZeroDuration()) {
    SS_ASSIGN_OR_RETURN(const uint32_t release_us, call.DurationIn("--release", unit, Round::kUp));
    request.set_release_us(release_us);
  }
  SS_ASSIGN_OR_RETURN(*request.mutable_key(), call.Name("--key"));
  request.set_dry_run(call.Has("--dry-run"));
  return request;
}

bool EndsJob(const v1::Event& event) {
  return event.kind() == v1::Event::KIND_JOB_FINISHED ||
         event.kind() == v1::Event::KIND_JOB_COMPLETED ||
         event.kind() == v1::Event::KIND_JOB_CANCELLED ||
         event.kind() == v1::Event::KIND_JOB_MISSED;
}

absl::Status Verdict(const v1::Event& end) {
  if (end.kind() == v1::Event::KIND_JOB_FINISHED || end.kind() == v1::Event::KIND_JOB_COMPLETED) {
    return absl::OkStatus();
  }
  return absl::AbortedError(EndsJob(end) ? end.message()
                                         : "events were dropped, so the job's outcome is unknown");
}

void PrintAccepted(const v1::Job& job) {
  Say(absl::StrCat(
      job.id() == 0 ? "The job would fit" : absl::StrCat("Job ", job.id(), " is accepted"), ": ",
      Counted(job.wcet_slots(), "slot"), " on core ", job.core(), " from ",
      ClockText(job.release_time()), ", finished by ", ClockText(job.finish_time()), "."));
  std::cout.flush();
}

absl::Status RunJob(const Invocation& call) {
  SS_RETURN_IF_ERROR(call.AtMostOneOf({"NAME", "--cancel", "--complete"}));
  SS_RETURN_IF_ERROR(call.AtMostOneOf({"--wait", "--dry-run"}));
  SS_RETURN_IF_ERROR(call.AtMostOneOf({"--wait", "--key"}));
  if (call.Has("--cancel")) return EndJob(call, "--cancel");
  if (call.Has("--complete")) return EndJob(call, "--complete");
  SS_ASSIGN_OR_RETURN(const v1::SubmitJobRequest request, JobFrom(call));
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  absl::StatusOr<v1::SubmitJobResponse> answer;
  const auto submit = [&] {
    answer = agent.SubmitJob(request);
    if (!answer.ok() || !answer->has_job()) return false;
    if (!call.json()) PrintAccepted(answer->job());
    return true;
  };
  std::optional<v1::Event> end;
  if (call.Has("--wait")) {
    // Subscribes first, so that a short job's end is not missed.
    SS_RETURN_IF_ERROR(agent.Watch({}, submit, [&](const v1::Event& event) {
      const bool ours = EndsJob(event) && event.job_id() == answer->job().id();
      if (ours || event.kind() == v1::Event::KIND_EVENTS_DROPPED) end = event;
      return !end;
    }));
  } else {
    submit();
  }
  SS_RETURN_IF_ERROR(answer.status());
  if (call.json()) {
    Json document = Json::From(*answer);
    if (end) document.Set("outcome", Json::From(*end));
    document.Print();
  } else if (end) {
    PrintEvent(*end);
  }
  if (answer->has_refusal()) return Refused(answer->refusal());
  return end ? Verdict(*end) : absl::OkStatus();
}

Command DescribeJob() {
  return {.name = "job",
          .summary = "Submit a job for an aperiodic vCPU, or cancel or complete one",
          .examples =
              "  slotctl job analytics --wcet 5ms --deadline 50ms --wait\n"
              "  slotctl job analytics --wcet 2s --release 10s --deadline 1min\n"
              "  slotctl job --cancel 17\n",
          .options = {{"NAME", "", "The VM to run the job"},
                      {"--vcpu", "ID", "Its aperiodic vCPU (default 0)"},
                      {"--wcet", "DURATION", "CPU time at full speed"},
                      {"--deadline", "DURATION", "From now until it must have finished"},
                      {"--release", "DURATION", "From now until it may start (default: at once)"},
                      {"--key", "TEXT", "Makes the command safe to repeat"},
                      {"--dry-run", "", "Only ask whether it would fit"},
                      {"--wait", "", "Wait for its outcome; fail if it is cancelled or missed"},
                      {"--cancel", "JOB", "Cancel this job"},
                      {"--complete", "JOB", "Report that this job is done early"}},
          .run = RunJob};
}

const Registration kJob(DescribeJob);

}  // namespace
}  // namespace slotshift::client
