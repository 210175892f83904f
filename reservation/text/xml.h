// A safe reader for XML from anyone: no DOCTYPE, so no entities; no network; bounded size and
// depth.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace slotshift {

// A running domain that exceeds one of these loses its reservation or is killed, so both are well
// above libvirt's own. It takes 4 MiB, 256 levels deep, and then adds each disk's backing layers:
// up to 200, each nested in the last.
inline constexpr size_t kMostXmlBytes = size_t{32} << 20;
inline constexpr size_t kDeepestXml = 512;

struct XmlAttribute {
  std::string uri;
  std::string name;
  std::string value;
};

struct XmlElement {
  // The namespace, or empty, and the name without its prefix.
  std::string uri;
  std::string name;
  std::vector<XmlAttribute> attributes;
  // Its own text, without that of its children.
  std::string text;
  std::vector<XmlElement> children;
  size_t line = 0;
  // Offsets in the document: of its "<", after its start tag, and after its end tag.
  size_t begin = 0;
  size_t content_begin = 0;
  size_t end = 0;

  // These three see only names that are in no namespace, as libvirt's own are.
  const XmlElement* Child(absl::string_view wanted) const;
  std::vector<const XmlElement*> Children(absl::string_view wanted) const;
  std::optional<std::string> Attribute(absl::string_view wanted) const;
};

// Takes UTF-8, as ReadTextFile and libvirt give it, and returns the root element.
// Errors are InvalidArgument and read "source:line: cause".
absl::StatusOr<XmlElement> ParseXml(absl::string_view text, absl::string_view source);

}  // namespace slotshift
