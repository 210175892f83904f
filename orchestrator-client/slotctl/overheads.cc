#include "orchestrator-client/slotctl/overheads.h"

#include <algorithm>
#include <map>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "orchestrator-client/slotctl/text.h"

namespace slotshift::client {
namespace {

struct Overhead {
  std::map<uint64_t, uint64_t> count_up_to_ns;
  uint64_t count = 0;
  uint64_t total_ns = 0;
  uint64_t longest_ns = 0;
  uint32_t longest_core = 0;

  void Add(const v1::Histogram& histogram, uint32_t core) {
    for (const v1::Histogram::Bucket& bucket : histogram.buckets()) {
      if (bucket.count() > 0) count_up_to_ns[bucket.up_to_ns()] += bucket.count();
    }
    count += histogram.count();
    total_ns += histogram.total_ns();
    if (histogram.longest_ns() < longest_ns) return;
    longest_ns = histogram.longest_ns();
    longest_core = core;
  }

  // The last bucket has no end of its own.
  std::string Bound(uint64_t up_to_ns) const {
    return "<= " + RoughTime(absl::Nanoseconds(std::min(up_to_ns, longest_ns)));
  }

  std::string Percentile(uint64_t percent) const {
    uint64_t seen = 0;
    for (const auto& [up_to_ns, in_bucket] : count_up_to_ns) {
      seen += in_bucket;
      if (seen * 100 >= count * percent) return Bound(up_to_ns);
    }
    return Bound(longest_ns);
  }
};

void DrawHistogram(const std::string& name, const Overhead& overhead) {
  uint64_t tallest = 0;
  for (const auto& [up_to_ns, count] : overhead.count_up_to_ns) tallest = std::max(tallest, count);
  TextTable table({">TIME", ">COUNT", name});
  for (const auto& [up_to_ns, count] : overhead.count_up_to_ns) {
    table.Add({overhead.Bound(up_to_ns), absl::StrCat(count), Bar(count, tallest, 40)});
  }
  Say("");
  table.Print();
}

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
    table.Add({name, absl::StrCat(overhead.count),
               RoughTime(absl::Nanoseconds(overhead.total_ns / overhead.count)),
               overhead.Percentile(50), overhead.Percentile(99),
               RoughTime(absl::Nanoseconds(overhead.longest_ns)),
               absl::StrCat(overhead.longest_core)});
  }
  Say("");
  table.Print();
  if (!with_histograms) return;
  for (const auto& [name, overhead] : overheads) DrawHistogram(name, overhead);
}

}  // namespace slotshift::client
