#include "agent/kernel/kernel_engine.h"

namespace slotshift::agent {

absl::StatusOr<std::unique_ptr<Engine>> OpenKernelEngine(const EngineOptions& /*options*/) {
  return absl::UnimplementedError("this build has no kernel engine: use --engine sim");
}

}  // namespace slotshift::agent
