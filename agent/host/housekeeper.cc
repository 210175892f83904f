#include "agent/host/housekeeper.h"

#include <algorithm>
#include <utility>

namespace slotshift::agent {

Housekeeper::Housekeeper(Bell bell, int fd, std::function<absl::Duration()> work)
    : bell_(std::move(bell)), thread_([this, fd, work = std::move(work)] {
        while (!stopping_) {
          AwaitReadable({bell_.fd(), fd}, std::min(work(), absl::Hours(24)));
          Drain(bell_.fd());
        }
      }) {}

void Housekeeper::Stop() {
  stopping_ = true;
  Wake();
  if (thread_.joinable()) thread_.join();
}

}  // namespace slotshift::agent
