// QMP's framing and replies, on real and mutated conversations, under ASan and UBSan.
#include "agent/followers/qmp_messages.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <random>
#include <set>
#include <vector>

#include "absl/strings/escaping.h"
#include "nlohmann/json.hpp"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// A greeting, the reply to query-status, an event, and query-cpus-fast as -qmp-pretty answers it.
constexpr char kConversation[] =
    "{\"QMP\": {\"capabilities\": []}}\r\n"
    "{\"return\": {\"status\": \"paused\", \"running\": false}, \"id\": \"a\"}\r\n"
    "{\"event\": \"STOP\"}\r\n"
    "{\r\n \"return\": [\r\n  {\r\n   \"thread-id\": 71,\r\n   \"cpu-index\": 0\r\n  },\r\n"
    "  {\r\n   \"thread-id\": 73,\r\n   \"cpu-index\": 2\r\n  }\r\n ],\r\n"
    " \"id\": \"a\"\r\n}\r\n";

struct Heard {
  std::map<uint32_t, pid_t> threads;
  bool paused = false;

  bool operator==(const Heard&) const = default;
};

// Reads a conversation as the monitor does, when it arrives so many bytes at a time.
absl::StatusOr<Heard> Hear(const std::string& text, size_t piece = std::string::npos) {
  QmpFraming framing;
  std::vector<nlohmann::json> replies;
  for (size_t at = 0; replies.size() < 2;) {
    SS_ASSIGN_OR_RETURN(std::optional<nlohmann::json> message, framing.Next());
    if (!message) {
      if (at == text.size()) return absl::UnavailableError("closed");
      const std::string bytes = text.substr(at, piece);
      at += bytes.size();
      SS_RETURN_IF_ERROR(framing.Append(bytes));
      continue;
    }
    if (auto reply = ReplyIn(*std::move(message), "a")) {
      SS_ASSIGN_OR_RETURN(replies.emplace_back(), *std::move(reply));
    }
  }
  SS_ASSIGN_OR_RETURN(const QemuReport report, ReadQemuReport(replies[0], replies[1]));
  return Heard{report.threads, report.paused};
}

std::string With(const std::string& part, const std::string& replacement) {
  std::string text = kConversation;
  return text.replace(text.find(part), part.size(), replacement);
}

TEST(QmpMessages, AreReadHoweverTheyArrive) {
  for (const size_t piece : {1, 2, 7, 4096}) {
    EXPECT_EQ(Hear(kConversation, piece).value(), (Heard{{{0, 71}, {2, 73}}, true}));
  }
  EXPECT_EQ(Hear("{\"id\": \"a\", \"error\": {\"desc\": \"not now\"}}\r\n").status().message(),
            "not now");
}

TEST(QmpMessages, RepliesToOthersAreSkipped) {
  for (const std::string stale : {R"({"return": {}})", R"({"return": {}, "id": "b"})",
                                  R"({"error": {"desc": "no"}, "id": 1})"}) {
    EXPECT_EQ(Hear(stale + "\r\n" + kConversation).value(), Hear(kConversation).value());
  }
}

TEST(QmpMessages, NoOddNumberBecomesAThread) {
  for (const char* odd : {"0", "-73", "73.5", "4294967369", "true", "\"73\"", "null", "71"}) {
    EXPECT_FALSE(Hear(With("73", odd)).ok()) << odd;
  }
}

TEST(QmpMessages, DepthAndLengthAreHarmless) {
  const std::string deep = std::string(30000, '[') + std::string(30000, ']');
  EXPECT_FALSE(Hear("{\"id\": \"a\", \"error\": " + deep + "}\r\n").ok());
  EXPECT_FALSE(Hear("{\"id\": " + deep + "}\r\n").ok());
  EXPECT_FALSE(Hear(With("73", deep)).ok());
  EXPECT_FALSE(QmpFraming().Append(std::string(QmpFraming::kMostBytes + 1, ' ')).ok());
}

TEST(QmpMessages, MutationsAreReadOrRefusedAlikeInAnyPieces) {
  constexpr std::array kFragments = {
      "\r\n",       "}\r\n", " ",    "{",       "[",
      "\"",         "-",     "1",    ".5",      "e99",
      "4294967296", "null",  "\xff", "\\u001b", "\"error\": {\"desc\": \"\\u001b\"}, "};
  std::seed_seq seed = {1};
  std::mt19937 random(seed);
  constexpr int kRounds = 2000;
  int taken = 0;
  for (int round = 0; round < kRounds; ++round) {
    std::string text = kConversation;
    for (size_t edits = 1 + random() % 2; edits > 0; --edits) {
      size_t at = random() % text.size();
      // Every other edit is at a value or a key, rather than in the syntax round them.
      if (random() % 2 == 0) at = std::min(text.find_first_of("\"0123456789", at), text.size());
      const size_t length = random() % 3;
      text.replace(at, length, kFragments[random() % kFragments.size()]);
    }
    SCOPED_TRACE(absl::CHexEscape(text));
    const absl::StatusOr<Heard> heard = Hear(text);
    ASSERT_TRUE(heard == Hear(text, 1 + random() % 64));
    ASSERT_EQ(Printable(heard.status().message()), heard.status().message());
    if (!heard.ok()) continue;
    ++taken;
    std::set<pid_t> threads;
    for (const auto& [id, thread] : heard->threads) threads.insert(thread);
    ASSERT_TRUE(!threads.empty() && threads.size() == heard->threads.size());
    ASSERT_GT(*threads.begin(), 0);
  }
  EXPECT_GT(taken, kRounds / 20);
  EXPECT_LT(taken, kRounds / 2);
}

}  // namespace
}  // namespace slotshift::agent
