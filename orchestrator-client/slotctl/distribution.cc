#include "orchestrator-client/slotctl/distribution.h"

#include "absl/strings/str_cat.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/text/words.h"

namespace slotshift::client {

// The last bucket has no end of its own.
std::string Distribution::Bound(uint64_t up_to_ns) const {
  return "<= " + RoughTime(absl::Nanoseconds(std::min(up_to_ns, longest_ns_)));
}

std::vector<std::pair<std::string, uint64_t>> Distribution::Buckets() const {
  std::vector<std::pair<std::string, uint64_t>> buckets;
  buckets.reserve(count_up_to_ns_.size());
  for (const auto& [up_to_ns, count] : count_up_to_ns_)
    buckets.emplace_back(Bound(up_to_ns), count);
  return buckets;
}

std::string Distribution::Mean() const {
  return count_ == 0 ? "" : RoughTime(absl::Nanoseconds(total_ns_ / count_));
}

std::string Distribution::Percentile(uint64_t percent) const {
  uint64_t seen = 0;
  for (const auto& [up_to_ns, in_bucket] : count_up_to_ns_) {
    seen += in_bucket;
    if (seen * 100 >= count_ * percent) return Bound(up_to_ns);
  }
  return "";
}

std::string Distribution::Longest() const {
  return count_ == 0 ? "" : RoughTime(absl::Nanoseconds(longest_ns_));
}

void Distribution::Draw(const std::string& title) const {
  if (count_ == 0) return;
  uint64_t tallest = 0;
  for (const auto& [up_to_ns, count] : count_up_to_ns_) tallest = std::max(tallest, count);
  TextTable table({">TIME", ">COUNT", Printable(title)});
  for (const auto& [bound, count] : Buckets()) {
    table.Add({bound, absl::StrCat(count), Bar(count, tallest, 40)});
  }
  Say("");
  table.Print();
}

}  // namespace slotshift::client
