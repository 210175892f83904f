#include "orchestrator-client/client.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <sys/un.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "absl/time/clock.h"
#include "reservation/errors/status_macros.h"
#include "reservation/reader_socket.h"
#include "reservation/text/tls_files.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"
#include "slotshift/v1/agent.grpc.pb.h"

namespace slotshift::client {
namespace {

using Stub = v1::Agent::Stub;

constexpr absl::string_view kUnixScheme = "unix:";
constexpr size_t kLongestSocketPath = sizeof(sockaddr_un::sun_path) - 1;
constexpr int kMostResponseBytes = 256 << 20;

absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> CredentialsFor(
    const ClientOptions& options) {
  if (absl::string_view path = options.address; absl::ConsumePrefix(&path, kUnixScheme)) {
    if (!path.empty() && path.size() <= kLongestSocketPath)
      return grpc::InsecureChannelCredentials();
    return absl::InvalidArgumentError(absl::StrCat(
        Quoted(path), " cannot be a socket's path, which has 1 to ", kLongestSocketPath, " bytes"));
  }
  if (!absl::StrContains(options.address, ':')) {
    return absl::InvalidArgumentError(absl::StrCat(
        Quoted(options.address), " is not an agent's address; write unix:PATH or HOST:PORT"));
  }
  const TlsFiles& tls = options.tls;
  if (tls.ca.empty() || tls.certificate.empty() || tls.key.empty()) {
    return absl::InvalidArgumentError(absl::StrCat(
        Quoted(options.address),
        " is a TCP address, which needs mutual TLS; give a CA, a certificate and its key"));
  }
  SS_ASSIGN_OR_RETURN(const TlsIdentity pems, ReadTlsFiles({tls.certificate, tls.key, tls.ca}));
  return grpc::SslCredentials({pems.authority, pems.key, pems.certificate});
}

// A user who may not use the agent's socket may still be let into the readers'.
std::string OpenToThisUser(const std::string& address) {
  if (!absl::StartsWith(address, kUnixScheme)) return address;
  const std::string path = address.substr(kUnixScheme.size());
  const std::string readers = ReaderSocketBeside(path);
  const bool only_reads = access(path.c_str(), W_OK) != 0 && access(readers.c_str(), W_OK) == 0;
  return only_reads ? absl::StrCat(kUnixScheme, readers) : address;
}

// gRPC says only that it failed to connect, so look at the socket.
std::string WhyUnreachable(absl::string_view address, const std::string& grpc_message) {
  if (!absl::ConsumePrefix(&address, kUnixScheme)) {
    return absl::StrCat(grpc_message, "; check that it runs, and the certificates on both sides");
  }
  if (access(std::string(address).c_str(), W_OK) == 0) {
    return "nothing answers there; is slotshiftd running?";
  }
  return errno == EACCES ? "permission denied; run as root, or join the socket's group, slotshift, "
                           "or slotshift-read to only read"
                         : "there is no such socket; is slotshiftd running?";
}

absl::Status Explained(const grpc::Status& status, const ClientOptions& options) {
  const auto code = static_cast<absl::StatusCode>(status.error_code());
  const std::string& message = status.error_message();
  const std::string agent = absl::StrCat("the agent at ", Printable(options.address));
  // The agent itself answers UNAVAILABLE when its module is gone.
  const bool unreachable =
      absl::StartsWith(message, "failed to connect") || absl::StartsWith(message, "DNS resolution");
  if (code == absl::StatusCode::kUnavailable && unreachable) {
    return {code,
            absl::StrCat("cannot reach ", agent, ": ", WhyUnreachable(options.address, message))};
  }
  if (code == absl::StatusCode::kUnavailable) {
    return {code, absl::StrCat(agent, " is unavailable: ", message)};
  }
  if (code == absl::StatusCode::kDeadlineExceeded) {
    return {code, absl::StrCat(agent, " did not answer within ", FormatTimeSpan(options.timeout))};
  }
  // gRPC gives no message with some of its own errors.
  return {code, message.empty() ? absl::StrCat(agent, " answered ", absl::StatusCodeToString(code))
                                : message};
}

template <typename Request, typename Response>
absl::StatusOr<Response> Call(Stub& stub,
                              grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                           Response*),
                              const Request& request, const ClientOptions& options) {
  grpc::ClientContext context;
  context.set_deadline(absl::ToChronoTime(absl::Now() + options.timeout));
  context.set_wait_for_ready(options.wait_for_agent);
  Response response;
  const grpc::Status status = (stub.*method)(&context, request, &response);
  if (!status.ok()) return Explained(status, options);
  return response;
}

}  // namespace

struct Client::Connection {
  Stub stub;
};

std::string DefaultAgentAddress() {
  const char* address = secure_getenv("SLOTSHIFT_AGENT");
  return address != nullptr && *address != '\0' ? address : "unix:/run/slotshift/agent.sock";
}

absl::StatusOr<Client> Client::Create(const ClientOptions& options) {
  ClientOptions checked = options;
  if (absl::StartsWith(checked.address, "/") || absl::StartsWith(checked.address, ".")) {
    checked.address = absl::StrCat(kUnixScheme, checked.address);
  }
  checked.address = OpenToThisUser(checked.address);
  SS_ASSIGN_OR_RETURN(const auto credentials, CredentialsFor(checked));
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(kMostResponseBytes);
  // Nodes are reached directly, and one that restarts is found again at once.
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 500);
  // A node that loses power closes no connection, and Watch has no time-out.
  if (!absl::StartsWith(checked.address, kUnixScheme)) {
    arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 10'000);
    arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 10'000);
    arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  }
  if (!checked.tls.server_name.empty()) arguments.SetSslTargetNameOverride(checked.tls.server_name);
  auto connection = std::make_shared<Connection>(
      Connection{Stub(grpc::CreateCustomChannel(checked.address, credentials, arguments))});
  return Client(std::move(checked), std::move(connection));
}

Client::Client(ClientOptions options, std::shared_ptr<Connection> connection)
    : options_(std::move(options)), connection_(std::move(connection)) {}

Client Client::WithTimeout(absl::Duration timeout) const {
  Client copy = *this;
  copy.options_.timeout = timeout;
  return copy;
}

absl::StatusOr<v1::ReserveResponse> Client::Reserve(const v1::ReserveRequest& request) const {
  return Call(connection_->stub, &Stub::Reserve, request, options_);
}

absl::StatusOr<v1::BindResponse> Client::Bind(const v1::BindRequest& request) const {
  return Call(connection_->stub, &Stub::Bind, request, options_);
}

absl::StatusOr<v1::ReleaseResponse> Client::Release(const v1::ReleaseRequest& request) const {
  return Call(connection_->stub, &Stub::Release, request, options_);
}

absl::StatusOr<v1::AttachResponse> Client::Attach(const v1::AttachRequest& request) const {
  return Call(connection_->stub, &Stub::Attach, request, options_);
}

absl::StatusOr<v1::ListResponse> Client::List(const v1::ListRequest& request) const {
  return Call(connection_->stub, &Stub::List, request, options_);
}

absl::StatusOr<v1::GetCapacityResponse> Client::GetCapacity() const {
  return Call(connection_->stub, &Stub::GetCapacity, v1::GetCapacityRequest(), options_);
}

absl::StatusOr<v1::GetStatusResponse> Client::GetStatus() const {
  return Call(connection_->stub, &Stub::GetStatus, v1::GetStatusRequest(), options_);
}

absl::StatusOr<v1::GetScheduleResponse> Client::GetSchedule(
    const v1::GetScheduleRequest& request) const {
  return Call(connection_->stub, &Stub::GetSchedule, request, options_);
}

absl::StatusOr<v1::LoadTableResponse> Client::LoadTable(const v1::LoadTableRequest& request) const {
  return Call(connection_->stub, &Stub::LoadTable, request, options_);
}

absl::StatusOr<v1::SubmitJobResponse> Client::SubmitJob(const v1::SubmitJobRequest& request) const {
  return Call(connection_->stub, &Stub::SubmitJob, request, options_);
}

absl::StatusOr<v1::EndJobResponse> Client::CancelJob(const v1::EndJobRequest& request) const {
  return Call(connection_->stub, &Stub::CancelJob, request, options_);
}

absl::StatusOr<v1::EndJobResponse> Client::CompleteJob(const v1::EndJobRequest& request) const {
  return Call(connection_->stub, &Stub::CompleteJob, request, options_);
}

absl::StatusOr<v1::SetPolicyResponse> Client::SetPolicy(const v1::SetPolicyRequest& request) const {
  return Call(connection_->stub, &Stub::SetPolicy, request, options_);
}

absl::StatusOr<v1::ListEventsResponse> Client::ListEvents(
    const v1::ListEventsRequest& request) const {
  return Call(connection_->stub, &Stub::ListEvents, request, options_);
}

absl::StatusOr<v1::ListIncidentsResponse> Client::ListIncidents(
    const v1::ListIncidentsRequest& request) const {
  return Call(connection_->stub, &Stub::ListIncidents, request, options_);
}

absl::StatusOr<v1::DrainResponse> Client::Drain(const v1::DrainRequest& request) const {
  return Call(connection_->stub, &Stub::Drain, request, options_);
}

absl::StatusOr<v1::TryTogetherResponse> Client::TryTogether(
    const v1::TryTogetherRequest& request) const {
  return Call(connection_->stub, &Stub::TryTogether, request, options_);
}

absl::StatusOr<v1::MeasureEnergyResponse> Client::MeasureEnergy(
    const v1::MeasureEnergyRequest& request) const {
  ClientOptions patient = options_;
  if (!request.dry_run()) {
    patient.timeout += absl::Milliseconds(int64_t{request.settle_ms()} + request.duration_ms());
  }
  return Call(connection_->stub, &Stub::MeasureEnergy, request, patient);
}

absl::Status Client::Watch(const v1::WatchRequest& request, absl::FunctionRef<bool()> on_subscribed,
                           absl::FunctionRef<bool(const v1::Event&)> on_event) const {
  // A stream has no time-out, and its metadata also "arrives" when it fails. So ask first.
  SS_RETURN_IF_ERROR(GetCapacity().status());
  grpc::ClientContext context;
  const auto stream = connection_->stub.Watch(&context, request);
  stream->WaitForInitialMetadata();
  bool wanted = on_subscribed();
  for (v1::Event event; wanted && stream->Read(&event);) wanted = on_event(event);
  if (!wanted) context.TryCancel();
  const grpc::Status status = stream->Finish();
  if (!wanted) return absl::OkStatus();
  const bool stopped = status.ok() || status.error_code() == grpc::StatusCode::CANCELLED;
  return Explained(stopped ? grpc::Status(grpc::StatusCode::UNAVAILABLE, "it has stopped") : status,
                   options_);
}

}  // namespace slotshift::client
