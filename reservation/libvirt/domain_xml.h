// What the readers of a domain's parts share: its tree, and errors that name it.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "reservation/text/xml.h"

namespace slotshift {

inline constexpr char kMetadataUri[] = "urn:slotshift:v1";

struct DomainXml {
  static absl::StatusOr<DomainXml> Parse(absl::string_view xml, absl::string_view source);

  // InvalidArgument that names the file, the element's line and the domain.
  absl::Status Error(const XmlElement& where, absl::string_view problem) const;

  // A required attribute, or the element's text for an empty name, as a number or a CPU list.
  absl::StatusOr<int64_t> Integer(const XmlElement& element, absl::string_view attribute,
                                  int64_t least, int64_t most) const;
  absl::StatusOr<std::vector<int>> CpuList(const XmlElement& element,
                                           absl::string_view attribute) const;

  // The elements of this name under every top-level `parent`. Where the parent repeats, libvirt
  // reads them all, and for a single value takes the first.
  std::vector<const XmlElement*> All(absl::string_view parent, absl::string_view child) const;
  const XmlElement* First(absl::string_view parent, absl::string_view child) const;
  // An error for a repetition that libvirt refuses, among the elements that bear on a reservation.
  absl::Status CheckRepeats() const;

  XmlElement root;
  std::string name;
  std::string source;
};

}  // namespace slotshift
