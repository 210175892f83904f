#include "agent/service/listener.h"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <utility>

#include "agent/host/awaited_address.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// After a failure, callers wait in the socket's queue for this long.
constexpr absl::Duration kAcceptPause = absl::Milliseconds(100);

// How long data may go unacknowledged before a peer counts as gone, as with gRPC's own listener.
constexpr int kPeerTimeoutMs = 20000;

// Connections inherit these options. On failure errno says why.
bool ListenOn(const Descriptor& fd, const addrinfo& address) {
  const auto set = [&](int level, int option, int value) {
    return setsockopt(fd.get(), level, option, &value, sizeof value) == 0;
  };
  return fd.get() >= 0 && set(SOL_SOCKET, SO_REUSEADDR, 1) && set(IPPROTO_TCP, TCP_NODELAY, 1) &&
         set(IPPROTO_TCP, TCP_USER_TIMEOUT, kPeerTimeoutMs) &&
         (address.ai_family != AF_INET6 || set(IPPROTO_IPV6, IPV6_V6ONLY, 0)) &&
         bind(fd.get(), address.ai_addr, address.ai_addrlen) == 0 &&
         listen(fd.get(), SOMAXCONN) == 0;
}

absl::StatusOr<std::vector<Descriptor>> ListenOnHost(const std::string& host,
                                                     const std::string& port) {
  addrinfo wanted = {};
  wanted.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(host.c_str(), port.c_str(), &wanted, &found); error != 0) {
    return absl::UnavailableError(absl::StrCat(gai_strerror(error), "; check the host's name"));
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owned(found, freeaddrinfo);
  std::vector<Descriptor> sockets;
  int error = 0;
  for (const addrinfo* one = found; one != nullptr; one = one->ai_next) {
    Descriptor fd(socket(one->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (ListenOn(fd, *one)) {
      sockets.push_back(std::move(fd));
    } else {
      error = errno;
    }
  }
  if (!sockets.empty()) return sockets;
  return absl::UnavailableError(absl::StrCat(std::generic_category().message(error),
                                             "; check that the address is free, and this host's"));
}

}  // namespace

absl::StatusOr<std::vector<Descriptor>> ListenOnPort(const std::string& address) {
  const std::string host = HostOf(address);
  const std::string port = address.substr(address.rfind(':') + 1);
  // Either wildcard stands for both kinds of address, on a host that has both.
  const bool wildcard = host == "0.0.0.0" || host == "::";
  auto sockets = ListenOnHost(wildcard ? "::" : host, port);
  if (wildcard && !sockets.ok()) sockets = ListenOnHost("0.0.0.0", port);
  SS_RETURN_IF_ERROR(WithContext("cannot listen on " + Printable(address), sockets.status()));
  return sockets;
}

absl::Status CheckSocketPath(const std::string& path) {
  if (path.size() >= sizeof(sockaddr_un::sun_path)) {
    return absl::InvalidArgumentError("cannot listen on " + path + ": choose a shorter path");
  }
  struct stat old = {};
  if (lstat(path.c_str(), &old) != 0 || S_ISSOCK(old.st_mode)) return absl::OkStatus();
  return absl::AlreadyExistsError("cannot listen on " + path + ": it is not a socket");
}

absl::StatusOr<Descriptor> ListenOnPath(const std::string& path, gid_t group) {
  SS_RETURN_IF_ERROR(CheckSocketPath(path));
  unlink(path.c_str());
  sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = {}};
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  Descriptor fd(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  if (bind(fd.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    return absl::ErrnoToStatus(errno, "cannot listen on " + path);
  }
  if (chown(path.c_str(), -1, group) != 0 || chmod(path.c_str(), 0660) != 0) {
    return absl::ErrnoToStatus(errno, "cannot give the socket " + path + " to its group");
  }
  if (listen(fd.get(), SOMAXCONN) != 0)
    return absl::ErrnoToStatus(errno, "cannot listen on " + path);
  return fd;
}

absl::StatusOr<std::unique_ptr<Listener>> Listener::Start(Descriptor socket, Handler handler) {
  SS_ASSIGN_OR_RETURN(Bell stop, Bell::Create());
  return std::unique_ptr<Listener>(
      new Listener(std::move(socket), std::move(stop), std::move(handler)));
}

Listener::Listener(Descriptor socket, Bell stop, Handler handler)
    : socket_(std::move(socket)),
      stop_(std::move(stop)),
      thread_([this, handler = std::move(handler)] { Run(handler); }) {}

Listener::~Listener() {
  stop_.Ring();
  thread_.join();
}

void Listener::Run(const Handler& handler) const {
  while (AwaitReadable({stop_.fd(), socket_.get()}, absl::Hours(24)) != stop_.fd()) {
    const int connection = accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (connection >= 0) {
      handler(connection);
    } else if (errno != EAGAIN) {
      AwaitReadable({stop_.fd()}, kAcceptPause);
    }
  }
}

}  // namespace slotshift::agent
