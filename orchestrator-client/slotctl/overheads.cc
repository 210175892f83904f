#include "orchestrator-client/slotctl/overheads.h"

#include <map>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "orchestrator-client/slotctl/distribution.h"
#include "orchestrator-client/slotctl/text.h"

namespace slotshift::client {
namespace {

struct Overhead {
  Distribution times;
  uint32_t longest_core = 0;

  void Add(const v1::Histogram& histogram, uint32_t core) {
    if (histogram.longest_ns() >= times.longest_ns()) longest_core = core;
    times.Add(histogram);
  }
};

}  // namespace

void PrintOverheads(const v1::GetStatusResponse& status, bool with_histograms) {
  std::map<std::string, Overhead> overheads;
  for (const v1::CoreStatus& core : status.cores()) {
    for (const v1::Histogram& histogram : core.overheads()) {
      if (histogram.count() == 0) continue;
      const std::string name = absl::StrReplaceAll(
          histogram.name(),
          {{"switch", "timer to switch"}, {"handler", "timer handler"}, {"_", " "}});
      overheads[name].Add(histogram, core.capacity().core());
    }
  }
  if (overheads.empty()) return;
  TextTable table({"OVERHEAD", ">COUNT", ">MEAN", ">MEDIAN", ">99%", ">WORST", ">ON CORE"});
  for (const auto& [name, overhead] : overheads) {
    const Distribution& times = overhead.times;
    table.Add({name, absl::StrCat(times.count()), times.Mean(), times.Percentile(50),
               times.Percentile(99), times.Longest(), absl::StrCat(overhead.longest_core)});
  }
  Say("");
  table.Print();
  if (!with_histograms) return;
  for (const auto& [name, overhead] : overheads) overhead.times.Draw(name);
}

}  // namespace slotshift::client
