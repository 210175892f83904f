#include "agent/followers/libvirt_events.h"

#include <libvirt/libvirt.h>
#include <libvirt/virterror.h>
#include <unistd.h>

#include <mutex>
#include <thread>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "agent/host/descriptor.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/domain_status.h"

namespace slotshift::agent {

class LibvirtEvents::Listener {
 public:
  Listener(std::string uri, absl::Duration retry_period, Bell changed, Bell stop)
      : uri_(std::move(uri)),
        retry_period_(retry_period),
        changed_(std::move(changed)),
        stop_(std::move(stop)) {}

  void Run() {
    virSetErrorFunc(nullptr, [](void* /*data*/, virErrorPtr /*error*/) {});
    virEventRegisterDefaultImpl();
    // Ends a wait of libvirt's event loop.
    const int stop_watch = virEventAddHandle(
        stop_.fd(), VIR_EVENT_HANDLE_READABLE, [](int, int, int, void*) {}, nullptr, nullptr);
    do {
      if (access(kDomainStatusFolder, F_OK) == 0) Listen();
    } while (!Stopped(retry_period_));
    virEventRemoveHandle(stop_watch);
  }

  void Stop() const { stop_.Ring(); }
  int fd() const { return changed_.fd(); }

  std::string Problem() const {
    const std::scoped_lock lock(mutex_);
    return problem_;
  }

 private:
  // Every kind of event means the same to us: look at the domains again.
  template <typename... Details>
  static void OnEvent(virConnectPtr /*connection*/, virDomainPtr /*domain*/, Details... /*details*/,
                      void* self) {
    static_cast<Listener*>(self)->changed_.Ring();
  }

  template <typename... Details>
  int Subscribe(virConnectPtr connection, virDomainEventID event) {
    void (*const callback)(virConnectPtr, virDomainPtr, Details..., void*) = &OnEvent<Details...>;
    // libvirt takes every callback as one type, and casts it back.
    return virConnectDomainEventRegisterAny(
        connection, nullptr, event,
        VIR_DOMAIN_EVENT_CALLBACK(reinterpret_cast<void (*)()>(callback)), this, nullptr);
  }

  bool Stopped(absl::Duration wait) const { return AwaitReadable({stop_.fd()}, wait) >= 0; }

  void SetProblem(std::string problem) {
    const std::scoped_lock lock(mutex_);
    if (std::exchange(problem_, std::move(problem)) != problem_) changed_.Ring();
  }

  void Listen() {
    virConnectPtr connection = virConnectOpenReadOnly(uri_.c_str());
    if (connection == nullptr) {
      SetProblem(absl::StrCat("no events from ", uri_, ": ", virGetLastErrorMessage()));
      return;
    }
    const std::vector<int> subscriptions = {
        Subscribe<int, int>(connection, VIR_DOMAIN_EVENT_ID_LIFECYCLE),
        Subscribe<int, const char*>(connection, VIR_DOMAIN_EVENT_ID_METADATA_CHANGE),
        Subscribe<virTypedParameterPtr, int>(connection, VIR_DOMAIN_EVENT_ID_TUNABLE),
        Subscribe<const char*>(connection, VIR_DOMAIN_EVENT_ID_DEVICE_ADDED)};
    SetProblem("");
    while (virConnectIsAlive(connection) == 1 && !Stopped(absl::ZeroDuration()) &&
           virEventRunDefaultImpl() == 0) {
    }
    // The process is ending, and must not be inside libvirt when it does.
    if (Stopped(absl::ZeroDuration())) return;
    for (const int id : subscriptions) virConnectDomainEventDeregisterAny(connection, id);
    virConnectClose(connection);
  }

  const std::string uri_;
  const absl::Duration retry_period_;
  const Bell changed_;
  const Bell stop_;
  mutable std::mutex mutex_;
  std::string problem_;
};

absl::StatusOr<std::unique_ptr<LibvirtEvents>> LibvirtEvents::Start(const std::string& uri,
                                                                    absl::Duration retry_period) {
  SS_ASSIGN_OR_RETURN(Bell changed, Bell::Create());
  SS_ASSIGN_OR_RETURN(Bell stop, Bell::Create());
  auto listener =
      std::make_shared<Listener>(uri, retry_period, std::move(changed), std::move(stop));
  std::thread([listener] { listener->Run(); }).detach();
  return std::unique_ptr<LibvirtEvents>(new LibvirtEvents(std::move(listener)));
}

LibvirtEvents::LibvirtEvents(std::shared_ptr<Listener> listener) : listener_(std::move(listener)) {}

LibvirtEvents::~LibvirtEvents() { listener_->Stop(); }

int LibvirtEvents::fd() const { return listener_->fd(); }

std::string LibvirtEvents::Problem() const { return listener_->Problem(); }

}  // namespace slotshift::agent
