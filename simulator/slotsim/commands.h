// What slotsim's commands do once their flags are read. InvalidArgument means bad usage or input.
#pragma once

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "simulator/paper/experiment.h"
#include "simulator/result_text.h"

namespace slotshift::sim {

struct RunOptions {
  std::string scenario_path;
  std::string encoding;
  bool json = false;
  std::string svg_path;
  Window window;
  PowerModel power;
};
absl::Status RunScenario(const RunOptions& options);

struct PaperOptions {
  // Its two times are replaced by those below, where they are given.
  ExperimentSpec spec;
  std::vector<std::string> slots;
  std::string wake_latency;
  bool json = false;
  std::string plot_folder = "slotsim-paper";
};
absl::Status RunPaper(const PaperOptions& options);

struct WorkloadOptions {
  WorkloadSpec spec = {.load = {40, 10}};
  ss_policy policy = SS_BSS;
  uint32_t reserve = 0;
};
absl::Status PrintWorkload(const WorkloadOptions& options);

}  // namespace slotshift::sim
