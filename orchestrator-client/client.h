// A connection to one node's agent. proto/slotshift/v1/agent.proto specifies the calls.
#pragma once

#include <memory>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "slotshift/v1/event.pb.h"
#include "slotshift/v1/job.pb.h"
#include "slotshift/v1/maintenance.pb.h"
#include "slotshift/v1/reservation.pb.h"
#include "slotshift/v1/status.pb.h"
#include "slotshift/v1/table.pb.h"

namespace slotshift::client {

// $SLOTSHIFT_AGENT, or else unix:/run/slotshift/agent.sock.
std::string DefaultAgentAddress();

// PEM files for mutual TLS, which every TCP address needs. A Unix socket ignores them.
struct TlsFiles {
  // The authority that signed the agent's certificate.
  std::string ca{};
  std::string certificate{};
  std::string key{};
  // The name in the agent's certificate, if it is not the address's host.
  std::string server_name{};
};

struct ClientOptions {
  // "unix:PATH", an absolute path, or "HOST:PORT".
  std::string address = DefaultAgentAddress();
  TlsFiles tls{};
  // For each call but Watch.
  absl::Duration timeout = absl::Seconds(30);
  // Spend the time-out waiting for an agent that is not up yet, instead of failing at once.
  bool wait_for_agent = false;
};

// Cheap to copy; copies share the connection. Safe to use from many threads.
// A refusal is an answer: the status is OK, and the response has_refusal().
class Client {
 public:
  // Checks the options and reads the TLS files. The connection is made by the first call.
  static absl::StatusOr<Client> Create(const ClientOptions& options = {});

  const std::string& address() const { return options_.address; }
  Client WithTimeout(absl::Duration timeout) const;

  absl::StatusOr<v1::ReserveResponse> Reserve(const v1::ReserveRequest& request) const;
  absl::StatusOr<v1::BindResponse> Bind(const v1::BindRequest& request) const;
  absl::StatusOr<v1::ReleaseResponse> Release(const v1::ReleaseRequest& request) const;
  absl::StatusOr<v1::AttachResponse> Attach(const v1::AttachRequest& request) const;
  absl::StatusOr<v1::ListResponse> List(const v1::ListRequest& request = {}) const;
  absl::StatusOr<v1::GetCapacityResponse> GetCapacity() const;
  absl::StatusOr<v1::GetStatusResponse> GetStatus() const;
  absl::StatusOr<v1::GetScheduleResponse> GetSchedule(const v1::GetScheduleRequest& request) const;
  absl::StatusOr<v1::LoadTableResponse> LoadTable(const v1::LoadTableRequest& request) const;
  absl::StatusOr<v1::SubmitJobResponse> SubmitJob(const v1::SubmitJobRequest& request) const;
  absl::StatusOr<v1::EndJobResponse> CancelJob(const v1::EndJobRequest& request) const;
  absl::StatusOr<v1::EndJobResponse> CompleteJob(const v1::EndJobRequest& request) const;
  absl::StatusOr<v1::SetPolicyResponse> SetPolicy(const v1::SetPolicyRequest& request) const;
  absl::StatusOr<v1::ListEventsResponse> ListEvents(
      const v1::ListEventsRequest& request = {}) const;
  absl::StatusOr<v1::ListIncidentsResponse> ListIncidents(
      const v1::ListIncidentsRequest& request = {}) const;
  absl::StatusOr<v1::DrainResponse> Drain(const v1::DrainRequest& request) const;
  absl::StatusOr<v1::TryTogetherResponse> TryTogether(const v1::TryTogetherRequest& request) const;
  // The time-out runs from the window's end.
  absl::StatusOr<v1::MeasureEnergyResponse> MeasureEnergy(
      const v1::MeasureEnergyRequest& request) const;

  // Calls `on_subscribed` once no later event can be missed, then `on_event` for each. Returns OK
  // when either of them returns false, and an error when the stream breaks.
  absl::Status Watch(const v1::WatchRequest& request, absl::FunctionRef<bool()> on_subscribed,
                     absl::FunctionRef<bool(const v1::Event&)> on_event) const;

 private:
  struct Connection;

  Client(ClientOptions options, std::shared_ptr<Connection> connection);

  ClientOptions options_;
  std::shared_ptr<Connection> connection_;
};

}  // namespace slotshift::client
