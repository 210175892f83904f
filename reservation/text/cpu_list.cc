#include "reservation/text/cpu_list.h"

#include <algorithm>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "reservation/text/words.h"

namespace slotshift {

absl::StatusOr<std::vector<int>> ParseCpuList(absl::string_view text) {
  std::vector<bool> listed;
  const std::string folded = Folded(text);
  for (absl::string_view item :
       absl::StrSplit(folded, absl::ByAnyChar(",;"), absl::SkipWhitespace())) {
    item = Trimmed(item);
    const bool excluded = absl::ConsumePrefix(&item, "^");
    const std::vector<absl::string_view> ends = absl::StrSplit(item, '-');
    int first = 0;
    int last = 0;
    if (ends.size() > 2 || !absl::SimpleAtoi(ends.front(), &first) ||
        !absl::SimpleAtoi(ends.back(), &last) || first > last || last > kHighestCpu) {
      return absl::InvalidArgumentError(
          absl::StrCat(Quoted(text), " is not a CPU list; write numbers up to ", kHighestCpu,
                       " and rising ranges, such as 1-3,8"));
    }
    listed.resize(std::max<size_t>(listed.size(), last + 1));
    std::fill(listed.begin() + first, listed.begin() + last + 1, !excluded);
  }
  std::vector<int> cpus;
  for (size_t cpu = 0; cpu < listed.size(); ++cpu) {
    if (listed[cpu]) cpus.push_back(static_cast<int>(cpu));
  }
  return cpus;
}

std::string FormatCpuList(std::vector<int> cpus) {
  std::sort(cpus.begin(), cpus.end());
  std::string text;
  for (size_t first = 0; first < cpus.size();) {
    size_t last = first;
    while (last + 1 < cpus.size() && cpus[last + 1] - cpus[last] <= 1) ++last;
    absl::StrAppend(&text, text.empty() ? "" : ",", cpus[first]);
    if (cpus[last] != cpus[first]) absl::StrAppend(&text, "-", cpus[last]);
    first = last + 1;
  }
  return text;
}

}  // namespace slotshift
