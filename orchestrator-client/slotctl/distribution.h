// Durations that the agent has counted in buckets, for people.
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

namespace slotshift::client {

// The times are empty while nothing has been counted.
class Distribution {
 public:
  // A v1::Histogram or a v1::Usage::Waits.
  template <typename Histogram>
  void Add(const Histogram& histogram) {
    for (const auto& bucket : histogram.buckets()) {
      if (bucket.count() > 0) count_up_to_ns_[bucket.up_to_ns()] += bucket.count();
      count_ += bucket.count();
    }
    total_ns_ += histogram.total_ns();
    longest_ns_ = std::max(longest_ns_, histogram.longest_ns());
  }

  uint64_t count() const { return count_; }
  uint64_t longest_ns() const { return longest_ns_; }

  // Each bucket that is not empty, by its bound in words.
  std::vector<std::pair<std::string, uint64_t>> Buckets() const;

  std::string Mean() const;
  // The upper bound of its bucket, as in "<= 2us".
  std::string Percentile(uint64_t percent) const;
  std::string Longest() const;
  // After an empty line, a bar for each bucket that is not empty.
  void Draw(const std::string& title) const;

 private:
  std::string Bound(uint64_t up_to_ns) const;

  std::map<uint64_t, uint64_t> count_up_to_ns_;
  uint64_t count_ = 0;
  uint64_t total_ns_ = 0;
  uint64_t longest_ns_ = 0;
};

}  // namespace slotshift::client
