#include "libvirt-hooks/mention.h"

#include <algorithm>
#include <cctype>
#include <string_view>

namespace slotshift::hook {
namespace {

bool Holds(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

bool IsOurs(std::string_view tag) {
  if (Holds(tag, "xmlns") && Holds(tag, "slotshift")) return true;
  return tag.substr(0, tag.find(' ')).ends_with("reservation") &&
         (Holds(tag, "utilization=") || Holds(tag, "latency="));
}

}  // namespace

bool MentionsReservation(std::string xml) {
  std::transform(xml.begin(), xml.end(), xml.begin(),
                 [](unsigned char letter) { return static_cast<char>(std::tolower(letter)); });
  for (size_t begin = xml.find('<'); begin != std::string::npos;) {
    const size_t end = xml.find('>', begin);
    if (IsOurs(std::string_view(xml).substr(begin, end - begin))) return true;
    begin = xml.find('<', end);
  }
  return false;
}

}  // namespace slotshift::hook
