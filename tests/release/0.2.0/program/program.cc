// usage: program AGENT DOMAIN.xml
//
// Uses every name that the installed headers of 0.2.0 declare. The domain's vCPU 2 is aperiodic.
#include <cstdlib>
#include <iostream>
#include <string>
#include <utility>

#include "orchestrator-client/client.h"
#include "orchestrator-client/placement.h"
#include "reservation/domain.h"
#include "slotshift/v1/agent.grpc.pb.h"

namespace {

namespace client = slotshift::client;
namespace v1 = slotshift::v1;
using State = client::NodeOutcome::State;

void Require(bool holds, const std::string& what) {
  if (holds) return;
  std::cerr << "failed: " << what << "\n";
  std::exit(1);
}

template <typename T>
T Must(absl::StatusOr<T> answer) {
  Require(answer.ok(), answer.status().ToString());
  return *std::move(answer);
}

v1::VmRequest ReadVm(const std::string& path) {
  Require(!Must(slotshift::ParseDomain("<domain><name>a</name></domain>", "a")).HasReservation(),
          "a domain without metadata");
  const slotshift::Domain domain = Must(slotshift::ReadDomainFile(path, ""));
  Require(domain.HasReservation() && domain.warnings.empty(), "the domain's metadata");
  Require(domain.AllWarnings() == domain.hazards, "the domain's hazards");
  Require(domain.urgent_helpers.empty() && domain.CheckHelpers({1}).ok(), "the domain's helpers");
  return domain.vm;
}

void PlaceVm(const client::Client& node, const v1::VmRequest& vm) {
  v1::ReserveRequest request;
  *request.mutable_vm() = vm;
  for (const client::Strategy strategy : {client::Strategy::kPack, client::Strategy::kSpread}) {
    const client::PlacementOptions options = {
        .strategy = strategy,
        .probe_timeout = absl::Seconds(60),
        .rounds = 1,
        .requirement = [](const v1::GetCapacityResponse&) { return absl::OkStatus(); }};
    const client::Placement placement = Must(client::Place({node}, request, options));
    const client::NodeOutcome& outcome = placement.nodes.at(0);
    for (const State other :
         {State::kFits, State::kRefused, State::kLostRace, State::kSkipped, State::kUncertain}) {
      Require(outcome.state != other, "placing: " + outcome.detail);
    }
    Require(outcome.state == State::kChosen && outcome.address == node.address() &&
                placement.chosen == 0 && placement.response.has_vm(),
            "placing");
  }
  Require(!Must(node.Reserve(request)).created(), "Reserve, repeated");
}

void RunJob(const client::Client& node, const std::string& vm) {
  v1::SubmitJobRequest job;
  job.set_vm(vm);
  job.set_vcpu(2);
  job.set_wcet_us(1'000);
  job.set_release_us(1'000'000'000);
  job.set_deadline_us(1'100'000'000);
  v1::EndJobRequest end;
  const auto submit_and_complete = [&] {
    end.set_job_id(Must(node.SubmitJob(job)).job().id());
    Require(Must(node.CompleteJob(end)).ended(), "CompleteJob");
    return true;
  };
  const auto until_completed = [](const v1::Event& event) {
    return event.kind() != v1::Event::KIND_JOB_COMPLETED;
  };
  Require(node.Watch({}, submit_and_complete, until_completed).ok(), "Watch");
  Require(!Must(node.CancelJob(end)).ended(), "CancelJob");
}

void ChangeCore(const client::Client& node) {
  v1::LoadTableRequest table;
  table.set_core(1);
  table.set_dry_run(true);
  table.mutable_table()->set_cycle_slots(5040);
  Require(Must(node.LoadTable(table)).has_loaded(), "LoadTable");
  v1::SetPolicyRequest policy;
  policy.mutable_policy()->set_policy(v1::POLICY_DPM);
  Require(Must(node.SetPolicy(policy)).cores(0).policy().policy() == v1::POLICY_DPM, "SetPolicy");
  v1::GetScheduleRequest schedule;
  schedule.set_core(1);
  Require(Must(node.GetSchedule(schedule)).slot_us() == 1'000, "GetSchedule");
}

}  // namespace

int main(int argc, char** argv) {
  Require(argc == 3, "usage: program AGENT DOMAIN.xml");
  Require(!client::DefaultAgentAddress().empty(), "the default address");
  Require(std::string(v1::Agent::service_full_name()) == "slotshift.v1.Agent", "the service");
  const client::TlsFiles tls = {.ca = "", .certificate = "", .key = "", .server_name = ""};
  const client::ClientOptions options = {
      .address = argv[1], .tls = tls, .timeout = absl::Seconds(1), .wait_for_agent = true};
  const client::Client node = Must(client::Client::Create(options)).WithTimeout(absl::Seconds(120));

  ChangeCore(node);
  const v1::VmRequest vm = ReadVm(argv[2]);
  PlaceVm(node, vm);
  Require(Must(node.List()).vms(0).name() == vm.name(), "List");
  Require(Must(node.GetStatus()).vms() == 1, "GetStatus");
  Require(Must(node.GetCapacity()).reserved_ppm() > 0, "GetCapacity");
  Require(absl::IsInvalidArgument(node.Bind({}).status()), "Bind without a name");
  Require(absl::IsInvalidArgument(node.Attach({}).status()), "Attach without a socket");
  Require(absl::IsInvalidArgument(node.MeasureEnergy({}).status()),
          "MeasureEnergy without a window");
  RunJob(node, vm.name());
  v1::ReleaseRequest release;
  release.set_name(vm.name());
  Require(Must(node.Release(release)).released(), "Release");
}
