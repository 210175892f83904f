// An engine's histograms as the API gives them.
#pragma once

#include "absl/time/time.h"
#include "agent/engine/reports.h"

namespace slotshift::agent {

// Into a v1::Histogram or a v1::Usage::Waits.
template <typename Message>
void CopyHistogram(const Histogram& histogram, Message& message) {
  for (const Histogram::Bucket& bucket : histogram.buckets) {
    auto& added = *message.add_buckets();
    added.set_up_to_ns(absl::ToInt64Nanoseconds(bucket.up_to));
    added.set_count(bucket.count);
  }
  message.set_total_ns(absl::ToInt64Nanoseconds(histogram.total));
  message.set_longest_ns(absl::ToInt64Nanoseconds(histogram.longest));
}

}  // namespace slotshift::agent
