#include "libvirt-hooks/mention.h"

#include <algorithm>
#include <cctype>
#include <string_view>

#include "reservation/libvirt/spec_names.h"

namespace slotshift::hook {
namespace {

bool Holds(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

// Empty if the tag has no name attribute.
std::string_view NameIn(std::string_view tag) {
  constexpr std::string_view kBefore = " name=";
  const size_t found = tag.find(kBefore);
  if (found == std::string_view::npos || found + kBefore.size() == tag.size()) return "";
  const std::string_view quoted = tag.substr(found + kBefore.size());
  return quoted.substr(1, quoted.find(quoted.front(), 1) - 1);
}

bool IsOurs(std::string_view tag) {
  if (Holds(tag, "xmlns") && Holds(tag, "slotshift")) return true;
  const std::string_view element = tag.substr(0, tag.find(' '));
  if (element.ends_with("extraspec")) return IsSpecForUs(NameIn(tag));
  return element.ends_with("reservation") &&
         (Holds(tag, "utilization=") || Holds(tag, "latency=") || Holds(tag, "budget="));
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
