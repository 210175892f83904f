#include "agent/service/server.h"

#include <grp.h>
#include <unistd.h>

#include <chrono>
#include <utility>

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
#include "reservation/reader_socket.h"
#include "reservation/text/tls_files.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

constexpr int kLargestRequestBytes = 16 << 20;
// Each call in progress has a thread. Subscribers can take only part of them.
constexpr int kMostThreads = 4 * kMostSubscribers;
constexpr std::chrono::seconds kShutdownGrace(2);
// gRPC takes in a request of any size before it compares that with the limit. Past this much in
// its buffers, it ends calls.
constexpr size_t kMostBufferedBytes = 80 << 20;
// What a caller may send of a request that waits to be read.
constexpr int kLookaheadBytes = 16 << 10;

void BoundMemory(grpc::ServerBuilder& builder) {
  builder.SetMaxReceiveMessageSize(kLargestRequestBytes);
  builder.SetResourceQuota(
      grpc::ResourceQuota().SetMaxThreads(kMostThreads).Resize(kMostBufferedBytes));
  builder.AddChannelArgument(GRPC_ARG_HTTP2_BDP_PROBE, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, kLookaheadBytes);
  // It would unpack a request to any size.
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_DEFLATE, false);
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_GZIP, false);
}

// A subscriber that lost power would keep its place for as long as the node is quiet.
void KeepAlive(grpc::ServerBuilder& builder) {
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 10'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 20'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // Clients may ask as often as they like. By default they are dropped for that.
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);
}

absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> MutualTls(const ServerOptions& options) {
  SS_ASSIGN_OR_RETURN(
      const TlsIdentity pems,
      ReadTlsFiles({options.certificate_file, options.key_file, options.authority_file}));
  grpc::SslServerCredentialsOptions tls(GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  tls.pem_key_cert_pairs.push_back({pems.key, pems.certificate});
  tls.pem_root_certs = pems.authority;
  return grpc::SslServerCredentials(tls);
}

// None if `given` is empty and the usual group does not serve.
absl::StatusOr<std::optional<gid_t>> FindGroup(const std::string& setting,
                                               const std::optional<std::string>& given,
                                               const char* usual) {
  if (const group* entry = getgrnam(given.value_or(usual).c_str())) {
    // An agent that is not root may not be able to give its socket away, and need not.
    if (given || geteuid() == 0) return entry->gr_gid;
  } else if (given) {
    return absl::InvalidArgumentError(setting + ": this host has no group " + Quoted(*given));
  }
  return std::nullopt;
}

struct UnixSocket {
  std::string path;
  gid_t group;
  bool for_readers;
};

absl::StatusOr<std::vector<UnixSocket>> UnixSockets(const ServerOptions& options) {
  SS_ASSIGN_OR_RETURN(const auto admitters,
                      FindGroup("socket-group", options.socket_group, "slotshift"));
  SS_ASSIGN_OR_RETURN(const auto readers,
                      FindGroup("reader-group", options.reader_group, "slotshift-read"));
  std::vector<UnixSocket> sockets;
  for (const std::string& path : options.socket_paths) {
    sockets.push_back({path, admitters.value_or(getegid()), false});
    if (readers) sockets.push_back({ReaderSocketBeside(path), *readers, true});
  }
  return sockets;
}

using Acceptor = std::shared_ptr<grpc::experimental::ExternalConnectionAcceptor>;

Acceptor AddAcceptor(grpc::ServerBuilder& builder,
                     std::shared_ptr<grpc::ServerCredentials> credentials) {
  return builder.experimental().AddExternalConnectionAcceptor(
      grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
      std::move(credentials));
}

Listener::Handler HandTo(const Acceptor& acceptor, const Descriptor& socket) {
  return [acceptor, listening = socket.get()](int connection) {
    grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters accepted;
    accepted.listener_fd = listening;
    accepted.fd = connection;
    acceptor->HandleNewConnection(&accepted);
  };
}

absl::StatusOr<std::shared_ptr<void>> ServeTls(const std::string& address,
                                               const Acceptor& with_tls) {
  SS_ASSIGN_OR_RETURN(std::vector<Descriptor> sockets, ListenOnPort(address));
  auto listeners = std::make_shared<std::vector<std::unique_ptr<Listener>>>();
  for (Descriptor& socket : sockets) {
    const Listener::Handler shake_hands = HandTo(with_tls, socket);
    SS_ASSIGN_OR_RETURN(listeners->emplace_back(), Listener::Start(std::move(socket), shake_hands));
  }
  return listeners;
}

}  // namespace

absl::Status CheckServerOptions(const ServerOptions& options) {
  SS_ASSIGN_OR_RETURN(const std::vector<UnixSocket> sockets, UnixSockets(options));
  for (const UnixSocket& socket : sockets) SS_RETURN_IF_ERROR(CheckSocketPath(socket.path));
  return options.tcp_addresses.empty() ? absl::OkStatus() : MutualTls(options).status();
}

absl::StatusOr<std::unique_ptr<Server>> Server::Start(const ServerOptions& options, Node& node,
                                                      AttachHandler attach) {
  SS_ASSIGN_OR_RETURN(const std::vector<UnixSocket> unix_sockets, UnixSockets(options));
  std::unique_ptr<Server> server(new Server(node));
  server->service_ = MakeService(node, std::move(attach), options.admitters);
  // Debian's Abseil comes with its lock-order checker on, which gRPC's every lock then pays for.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();

  grpc::ServerBuilder builder;
  builder.RegisterService(server->service_.get());
  BoundMemory(builder);
  KeepAlive(builder);
  const Acceptor of_readers = AddAcceptor(builder, grpc::InsecureServerCredentials());
  Acceptor with_tls;
  if (!options.tcp_addresses.empty()) {
    SS_ASSIGN_OR_RETURN(const auto credentials, MutualTls(options));
    with_tls = AddAcceptor(builder, credentials);
  }
  server->server_ = builder.BuildAndStart();
  if (server->server_ == nullptr) {
    return absl::UnavailableError("gRPC did not start; check the files of tls-cert and tls-ca");
  }
  server->server_->GetHealthCheckService()->SetServingStatus("slotshift.v1.Agent", true);
  const auto serve = [to = server->server_.get()](int connection) {
    grpc::AddInsecureChannelFromFd(to, connection);
  };
  for (const std::string& address : options.tcp_addresses) {
    SS_ASSIGN_OR_RETURN(server->ports_.emplace_back(), AwaitedAddress::Start(address, [=] {
                          return ServeTls(address, with_tls);
                        }));
  }
  for (const auto& [path, group, for_readers] : unix_sockets) {
    SS_ASSIGN_OR_RETURN(Descriptor socket, ListenOnPath(path, group));
    server->socket_paths_.push_back(path);
    const Listener::Handler handler = for_readers ? HandTo(of_readers, socket) : serve;
    SS_ASSIGN_OR_RETURN(server->listeners_.emplace_back(),
                        Listener::Start(std::move(socket), handler));
  }
  return server;
}

Server::Server(Node& node) : node_(node) {}

Server::~Server() {
  if (server_ == nullptr) return;
  ports_.clear();
  listeners_.clear();
  for (const std::string& path : socket_paths_) unlink(path.c_str());
  server_->GetHealthCheckService()->Shutdown();
  node_.events().Close();
  server_->Shutdown(std::chrono::system_clock::now() + kShutdownGrace);
}

}  // namespace slotshift::agent
