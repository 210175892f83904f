// What `slotctl compare` has measured, as a table and as JSON.
#pragma once

#include <string>
#include <vector>

#include "slotshift/v1/status.pb.h"

namespace slotshift::client {

struct Comparison {
  // A policy, or stock Linux.
  struct Setting {
    // "stock", or the policy's.
    std::string name;
    v1::MeasureEnergyRequest request;
    // One for each round.
    std::vector<v1::MeasureEnergyResponse> windows{};
  };
  struct LeftOut {
    std::string name;
    std::string reason;
  };

  // The others are compared with the first.
  std::vector<Setting> settings;
  std::vector<LeftOut> left_out;
  std::vector<std::string> warnings;
};

// Of all packages.
double WattsOf(const v1::MeasureEnergyResponse& window);

void PrintComparison(const Comparison& comparison);
void PrintComparisonAsJson(const Comparison& comparison);

}  // namespace slotshift::client
