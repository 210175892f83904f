#include "agent/service/server.h"

#include <grp.h>
#include <unistd.h>

#include <chrono>
#include <utility>

#include "absl/strings/str_join.h"
#include "absl/synchronization/mutex.h"
#include "agent/events/event_log.h"
#include "grpcpp/ext/proto_server_reflection_plugin.h"
#include "grpcpp/health_check_service_interface.h"
#include "grpcpp/resource_quota.h"
#include "grpcpp/security/server_credentials.h"
#include "grpcpp/server.h"
#include "grpcpp/server_builder.h"
#include "grpcpp/server_posix.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/text_file.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

constexpr int kLargestRequestBytes = 16 << 20;
// Each call in progress has a thread. Subscribers can take only part of them.
constexpr int kMostThreads = 4 * kMostSubscribers;
constexpr std::chrono::seconds kShutdownGrace(2);

absl::StatusOr<std::string> ReadPem(const std::string& path) {
  SS_ASSIGN_OR_RETURN(std::string text, ReadTextFile(path));
  if (text.find("-----BEGIN ") != std::string::npos) return text;
  return ErrorAt(path, 0, "this is not in PEM format");
}

absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> MutualTls(const ServerOptions& options) {
  grpc::SslServerCredentialsOptions tls(GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  auto& own = tls.pem_key_cert_pairs.emplace_back();
  SS_ASSIGN_OR_RETURN(own.cert_chain, ReadPem(options.certificate_file));
  SS_ASSIGN_OR_RETURN(own.private_key, ReadPem(options.key_file));
  SS_ASSIGN_OR_RETURN(tls.pem_root_certs, ReadPem(options.authority_file));
  return grpc::SslServerCredentials(tls);
}

absl::StatusOr<gid_t> SocketGroup(const ServerOptions& options) {
  if (const group* entry = getgrnam(options.socket_group.value_or("slotshift").c_str())) {
    // An agent that is not root may not be able to give its socket away, and need not.
    if (options.socket_group || geteuid() == 0) return entry->gr_gid;
  } else if (options.socket_group) {
    return absl::InvalidArgumentError("socket-group: this host has no group " +
                                      Quoted(*options.socket_group));
  }
  return getegid();
}

}  // namespace

absl::StatusOr<std::unique_ptr<Server>> Server::Start(const ServerOptions& options, Node& node,
                                                      AttachHandler attach) {
  SS_ASSIGN_OR_RETURN(const gid_t group, SocketGroup(options));
  std::unique_ptr<Server> server(new Server(node));
  server->service_ = MakeService(node, std::move(attach), options.admitters);
  // Debian's Abseil comes with its lock-order checker on, which gRPC's every lock then pays for.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();

  grpc::ServerBuilder builder;
  builder.RegisterService(server->service_.get());
  builder.SetMaxReceiveMessageSize(kLargestRequestBytes);
  builder.SetResourceQuota(grpc::ResourceQuota().SetMaxThreads(kMostThreads));
  // By default two agents could share a port, and each get half of the calls.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  for (const std::string& address : options.tcp_addresses) {
    SS_ASSIGN_OR_RETURN(const auto credentials, MutualTls(options));
    builder.AddListeningPort(address, credentials);
  }
  server->server_ = builder.BuildAndStart();
  if (server->server_ == nullptr) {
    return absl::UnavailableError(
        absl::StrCat("cannot listen on ", absl::StrJoin(options.tcp_addresses, " and "),
                     "; check that the address is free and that tls-key belongs to tls-cert"));
  }
  server->server_->GetHealthCheckService()->SetServingStatus("slotshift.v1.Agent", true);
  const auto serve = [to = server->server_.get()](int connection) {
    grpc::AddInsecureChannelFromFd(to, connection);
  };
  for (const std::string& path : options.socket_paths) {
    SS_ASSIGN_OR_RETURN(server->listeners_.emplace_back(), UnixListener::Start(path, group, serve));
  }
  return server;
}

Server::Server(Node& node) : node_(node) {}

Server::~Server() {
  if (server_ == nullptr) return;
  listeners_.clear();
  server_->GetHealthCheckService()->Shutdown();
  node_.events().Close();
  server_->Shutdown(std::chrono::system_clock::now() + kShutdownGrace);
}

}  // namespace slotshift::agent
