#include "agent/negotiation/negotiation.h"

#include <algorithm>
#include <vector>

namespace slotshift::agent {

std::optional<int> Negotiate(std::optional<int> home, std::span<const int> candidates,
                             const Bidders& bidders) {
  if (home && bidders.commit(*home)) return home;

  struct Bid {
    int core;
    int64_t worth;
  };
  std::vector<Bid> bids;
  for (const int core : candidates) {
    if (core == home) continue;
    if (const std::optional<int64_t> worth = bidders.ask(core)) bids.push_back({core, *worth});
  }
  std::stable_sort(bids.begin(), bids.end(),
                   [](const Bid& a, const Bid& b) { return a.worth > b.worth; });
  for (const Bid& bid : bids) {
    if (bidders.commit(bid.core)) return bid.core;
  }
  return std::nullopt;
}

}  // namespace slotshift::agent
