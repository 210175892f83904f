// The way to slotshift.ko. The device is open only during a request, so the module can be unloaded
// while the agent runs; once it is back, the next request configures it as before.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "agent/engine/requests.h"
#include "agent/host/descriptor.h"
#include "kmod/uapi/slotshift.h"

namespace slotshift::agent {

class ModuleLink {
 public:
  // Configures the module, or adopts what it holds.
  static absl::StatusOr<std::unique_ptr<ModuleLink>> Open(const EngineOptions& options);

  explicit ModuleLink(Bell bell) : bell_(std::move(bell)) {}
  ModuleLink(const ModuleLink&) = delete;
  ModuleLink& operator=(const ModuleLink&) = delete;
  ~ModuleLink();

  const slotshift_config& config() const { return config_; }
  // The grid to carry over a reload.
  void set_origin_ns(int64_t origin_ns) { config_.origin_ns = origin_ns; }
  int event_fd() const { return bell_.fd(); }

  absl::Status Call(uint64_t request, void* argument);

  // For a request that fills `list`, a part of its argument. Repeats it until all items fit.
  template <typename Item>
  absl::StatusOr<std::vector<Item>> List(uint64_t request, void* argument, slotshift_list& list,
                                         size_t expected) {
    for (std::vector<Item> items(expected);; items.resize(2 * size_t{list.count})) {
      list = ListOf(items);
      if (absl::Status status = Call(request, argument); !status.ok()) return status;
      if (list.count <= items.size()) {
        items.resize(list.count);
        return items;
      }
    }
  }

  template <typename Item>
  static slotshift_list ListOf(std::vector<Item>& items) {
    return {reinterpret_cast<uintptr_t>(items.data()), static_cast<uint32_t>(items.size()), 0};
  }

  // As Engine has them.
  absl::Status StandAside();
  void Resume();

  // True once after the module was found unloaded, and once after it was configured anew.
  bool TakeStateLost() { return std::exchange(state_lost_, false); }

 private:
  absl::Status Configure();
  void NoteStateLost();

  Bell bell_;
  slotshift_config config_{};
  bool aside_ = false;
  bool unloaded_ = false;
  bool state_lost_ = false;
};

}  // namespace slotshift::agent
