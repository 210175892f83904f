#include "agent/host/kernel_settings.h"

#include <algorithm>
#include <fstream>
#include <iterator>
#include <vector>

namespace slotshift::agent {
namespace {

// A line for each change: the file, our value and the former one. A reboot ends both the changes
// and this file.
constexpr char kNoteFile[] = "/run/slotshift/former-settings";

std::vector<std::string> WordsOf(const std::string& path) {
  std::ifstream text(path);
  return {std::istream_iterator<std::string>(text), {}};
}

bool Holds(const std::vector<std::string>& words, const std::string& word) {
  return std::ranges::find(words, word) != words.end();
}

}  // namespace

std::string ReadKernelSetting(const std::string& path) {
  const std::vector<std::string> words = WordsOf(path);
  return words.empty() ? "" : words.front();
}

bool ChangeKernelSetting(const std::string& path, const std::string& value) {
  const std::vector<std::string> before = WordsOf(path);
  if (before.empty()) return false;
  if (Holds(before, value)) return true;
  std::ofstream(path) << value;
  if (!Holds(WordsOf(path), value)) return false;
  const std::string former = Holds(before, "NO_" + value) ? "NO_" + value : before.front();
  // Without the note the change lasts until the reboot, which is no reason to refuse VMs.
  std::ofstream(kNoteFile, std::ios::app) << path << ' ' << value << ' ' << former << '\n';
  return true;
}

}  // namespace slotshift::agent
