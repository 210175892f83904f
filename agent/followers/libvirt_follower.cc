#include "agent/followers/libvirt_follower.h"

#include <sys/inotify.h>

#include <utility>

#include "agent/followers/libvirt_events.h"
#include "agent/followers/libvirt_reconciler.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/domain_status.h"

namespace slotshift::agent {
namespace {

// One command changes a domain several times. This lets them be taken together.
constexpr absl::Duration kSettleTime = absl::Milliseconds(50);

}  // namespace

absl::StatusOr<std::unique_ptr<LibvirtFollower>> LibvirtFollower::Start(Node& node,
                                                                        const std::string& uri,
                                                                        absl::Duration period) {
  SS_ASSIGN_OR_RETURN(Bell stop, Bell::Create());
  SS_ASSIGN_OR_RETURN(auto events, LibvirtEvents::Start(uri, period));
  return std::unique_ptr<LibvirtFollower>(
      new LibvirtFollower(node, period, std::move(events), std::move(stop)));
}

LibvirtFollower::LibvirtFollower(Node& node, absl::Duration period,
                                 std::unique_ptr<LibvirtEvents> events, Bell stop)
    : events_(std::move(events)),
      stop_(std::move(stop)),
      thread_([this, &node, period] { Run(node, period); }) {}

LibvirtFollower::~LibvirtFollower() {
  stop_.Ring();
  thread_.join();
}

void LibvirtFollower::Run(Node& node, absl::Duration period) {
  LibvirtReconciler reconciler(node);
  // `virsh setvcpus` raises no event, but it does replace the status file. Should this watch fail,
  // the next period finds the change.
  const Descriptor files(inotify_init1(IN_CLOEXEC | IN_NONBLOCK));
  do {
    inotify_add_watch(files.get(), kDomainStatusFolder, IN_MOVED_TO | IN_DELETE);
    Drain(files.get());
    Drain(events_->fd());
    reconciler.Reconcile();
    node.SetProblem("libvirt", events_->Problem());
    AwaitReadable({stop_.fd(), events_->fd(), files.get()}, period);
  } while (AwaitReadable({stop_.fd()}, kSettleTime) < 0);
}

}  // namespace slotshift::agent
