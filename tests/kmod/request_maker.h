// The fuzzer's requests to the module.
#pragma once

#include <sys/types.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <random>
#include <vector>

#include "kmod/uapi/slotshift.h"

namespace slotshift::agent {

// Makes requests that are nearly valid, and spoils a word in half of them.
class RequestMaker {
 public:
  struct Request {
    uint64_t command = 0;
    alignas(uint64_t) std::array<char, sizeof(slotshift_report)> bytes{};
  };

  // It binds only these threads, as they are at the time.
  RequestMaker(uint64_t seed, const std::vector<pid_t>& threads)
      : random_(seed), threads_(threads) {}

  Request Next(uint64_t now) {
    Request request = Plausible(now);
    // Another thread id would make some other program real-time.
    const size_t size = request.command == SLOTSHIFT_BIND ? 8 : _IOC_SIZE(request.command);
    if (Below(2) == 0) {
      constexpr std::array<uint32_t, 8> kEdges = {0, 1, 2, 1024, 200'001, 1U << 31, ~1U, ~0U};
      const uint32_t word = kEdges.at(Below(kEdges.size()));
      const size_t first = BytesThatStay(request.command);
      const size_t words = (std::min<size_t>(size, 176) - first) / sizeof word;
      std::memcpy(&request.bytes.at(first + Below(words) * sizeof word), &word, sizeof word);
    }
    return request;
  }

 private:
  static constexpr std::array<uint64_t, 4> kLists = {SLOTSHIFT_LIST_VCPUS, SLOTSHIFT_LIST_JOBS,
                                                     SLOTSHIFT_LIST_IO, SLOTSHIFT_TAKE_INCIDENTS};

  // The kernel writes where a list points, and makes a process's threads real-time.
  static size_t BytesThatStay(uint64_t command) {
    if (command == SLOTSHIFT_SET_IO) return sizeof(uint32_t);
    return std::ranges::count(kLists, command) != 0 ? sizeof(uint64_t) : 0;
  }

  uint32_t Below(size_t bound) { return random_() % bound; }
  uint64_t Id() { return 2 + Below(12); }
  // Few, so that a removal finds its job. Some are vCPUs' too.
  uint64_t JobId() { return 12 + Below(6); }
  uint32_t Cpu() { return 1 + Below(2); }
  slotshift_offer AskOrCommit() { return {Below(4) == 0 ? 1U : 0U, 0, 0, 0, 0, 0}; }

  template <typename Argument>
  static Request Of(uint64_t command, const Argument& argument) {
    Request request{command};
    std::memcpy(request.bytes.data(), &argument, sizeof argument);
    return request;
  }

  Request Table() {
    const uint32_t cycle = 20 * (1 + Below(3));
    for (slotshift_entry& entry : entries_) {
      const uint32_t release = Below(cycle);
      entry = {1 + Below(3), release, release + 1 + Below(cycle - release), 1 + Below(2), 0};
    }
    return Of(SLOTSHIFT_LOAD_TABLE,
              slotshift_load_table{reinterpret_cast<uintptr_t>(entries_.data()),
                                   Below(entries_.size()), 1, Cpu(), cycle, AskOrCommit()});
  }

  // With an id that is held on the other core, it is a move.
  Request ExactVcpu() {
    const uint32_t cpu = Cpu();
    slotshift_terms terms{50 + Below(400), 1280U << Below(3), 0, 0, 0, 0, 0, 0, 0, Below(20)};
    if (Below(3) == 0) terms.deadline = 500 + Below(4000);
    if (Below(3) == 0)
      terms = {terms.budget, 5120, 512, 3 - cpu, 50 + Below(900), 768, 4864, 0, 0, 0};
    return Of(SLOTSHIFT_ADD_VCPU,
              slotshift_add_vcpu{{Id(), 0, cpu, SLOTSHIFT_PERIODIC, Below(4), 0, terms, "fuzz"},
                                 AskOrCommit()});
  }

  slotshift_terms WholeSlots(uint32_t vcpu_class) {
    if (vcpu_class != SLOTSHIFT_PERIODIC) return {};
    slotshift_terms terms{};
    terms.budget = (1 + Below(2)) * SLOTSHIFT_TICKS_IN_SLOT;
    terms.period = 5 * SLOTSHIFT_TICKS_IN_SLOT << Below(3);
    return terms;
  }

  Request Plausible(uint64_t now) {
    const uint32_t vcpu_class = Below(4);
    const slotshift_list list{reinterpret_cast<uintptr_t>(buffer_.data()), Below(8), 0};
    switch (Below(20)) {
      case 0:
        return Of(SLOTSHIFT_REMOVE_VCPU, Id());
      case 1:
        return Of(SLOTSHIFT_UNBIND, Id());
      case 2:
      case 3:
        return Of(SLOTSHIFT_BIND,
                  slotshift_target{Id(), static_cast<uint64_t>(threads_[Below(threads_.size())])});
      case 4:
        return Of(SLOTSHIFT_MOVE, slotshift_target{Id(), Cpu()});
      case 5:
      case 6:
      case 7:
        return Of(SLOTSHIFT_ADD_JOB, slotshift_add_job{{JobId(), Id(), now + Below(9),
                                                        now + Below(60), 1 + Below(5), Cpu()},
                                                       AskOrCommit()});
      case 8:
        return Of(SLOTSHIFT_REMOVE_JOB, JobId());
      case 9:
        return Table();
      case 10:
        return Of(SLOTSHIFT_SET_POLICY, slotshift_set_policy{Cpu(), {Below(4), Below(5), 0, 0}});
      case 11:
        return Of(kLists.at(Below(kLists.size())), list);
      case 12:
        return Below(2) == 0 ? Of(SLOTSHIFT_FORECAST, slotshift_forecast{Cpu(), Below(50), {}, {}})
                             : Of(SLOTSHIFT_HISTORY, slotshift_history{Cpu(), {}});
      case 13:
        return Of(SLOTSHIFT_ADOPT_COSTS,
                  slotshift_adopt_costs{static_cast<uint16_t>(Cpu()), 0, 0, 0, 0, {}});
      case 14:
      case 15:
        return ExactVcpu();
      case 16:
        return Of(SLOTSHIFT_SET_IO,
                  slotshift_io{static_cast<uint32_t>(threads_[Below(threads_.size())]), Below(3),
                               Below(4) * 60'000, SLOTSHIFT_MIN_IO_PERIOD_NS << Below(4)});
      default:
        return Of(SLOTSHIFT_ADD_VCPU,
                  slotshift_add_vcpu{{Id(), vcpu_class == SLOTSHIFT_TABLE ? 1 + Below(3) : 0, Cpu(),
                                      vcpu_class, Below(4), 0, WholeSlots(vcpu_class), "fuzz"},
                                     AskOrCommit()});
    }
  }

  std::mt19937_64 random_;
  const std::vector<pid_t>& threads_;
  std::array<slotshift_entry, 6> entries_{};
  std::vector<char> buffer_ = std::vector<char>(SLOTSHIFT_MAX_OWNERS * sizeof(slotshift_held_vcpu));
};

}  // namespace slotshift::agent
