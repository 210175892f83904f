#include "agent/host/awaited_address.h"

#include <netdb.h>
#include <sys/socket.h>

#include <cerrno>
#include <cstdio>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

constexpr absl::Duration kPause = absl::Seconds(1);

// Its name does not resolve, or no interface has it. Any other fault is for the server to report.
bool IsMissing(const std::string& address) {
  addrinfo wanted = {};
  wanted.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (getaddrinfo(HostOf(address).c_str(), nullptr, &wanted, &found) != 0) return true;
  bool missing = true;
  for (const addrinfo* one = found; one != nullptr && missing; one = one->ai_next) {
    const Descriptor probe(socket(one->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    missing = bind(probe.get(), one->ai_addr, one->ai_addrlen) != 0 && errno == EADDRNOTAVAIL;
  }
  freeaddrinfo(found);
  return missing;
}

void Log(absl::string_view line) { std::fputs((Printable(line) + "\n").c_str(), stderr); }

}  // namespace

std::string HostOf(const std::string& address) {
  const std::string host = address.substr(0, address.rfind(':'));
  return std::string(absl::StripSuffix(absl::StripPrefix(host, "["), "]"));
}

absl::StatusOr<std::unique_ptr<AwaitedAddress>> AwaitedAddress::Start(const std::string& address,
                                                                      Serve serve) {
  SS_ASSIGN_OR_RETURN(Bell stop, Bell::Create());
  std::unique_ptr<AwaitedAddress> awaited(new AwaitedAddress(std::move(stop)));
  if (!IsMissing(address)) {
    SS_ASSIGN_OR_RETURN(awaited->serving_, serve());
    return awaited;
  }
  Log(absl::StrCat("waiting to serve on ", address, ": this host has no such address or name yet"));
  awaited->thread_ = std::thread(&AwaitedAddress::Await, awaited.get(), address, std::move(serve));
  return awaited;
}

AwaitedAddress::AwaitedAddress(Bell stop) : stop_(std::move(stop)) {}

AwaitedAddress::~AwaitedAddress() {
  stop_.Ring();
  if (thread_.joinable()) thread_.join();
}

void AwaitedAddress::Await(const std::string& address, const Serve& serve) {
  absl::Status logged;
  while (AwaitReadable({stop_.fd()}, kPause) < 0) {
    if (IsMissing(address)) continue;
    absl::StatusOr<std::shared_ptr<void>> serving = serve();
    if (serving.ok()) {
      serving_ = *std::move(serving);
      return Log("serving on " + address);
    }
    if (std::exchange(logged, serving.status()) != serving.status()) Log(logged.message());
  }
}

}  // namespace slotshift::agent
