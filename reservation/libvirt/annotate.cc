#include "reservation/libvirt/annotate.h"

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/libvirt/cpu_tuning.h"
#include "reservation/libvirt/domain_xml.h"
#include "reservation/libvirt/vm_request.h"
#include "reservation/text/text_file.h"

namespace slotshift {
namespace {

// Edits go from the back of the text to its front, so that the offsets still to be used hold.
class Annotator {
 public:
  Annotator(absl::string_view xml, const v1::VcpuRequest& every_vcpu)
      : xml_(xml),
        reservation_(absl::StrCat("<ss:reservation xmlns:ss=\"", kMetadataUri, "\" ",
                                  FormatAttributes(every_vcpu), "/>")) {}

  std::string Annotate(const XmlElement& root) && {
    if (const XmlElement* metadata = root.Child("metadata")) {
      if (!ReplaceIn(*metadata)) AddTo(*metadata);
    } else {
      AddMetadata(root);
    }
    if (const absl::string_view name = DeclaredEncoding(xml_);
        !name.empty() && !absl::EqualsIgnoreCase(name, "UTF-8")) {
      xml_.replace(name.data() - xml_.data(), name.size(), "UTF-8");
    }
    return std::move(xml_);
  }

 private:
  // The line break and indentation before an element, or nothing if it does not start its line.
  std::string BreakBefore(const XmlElement& element) const {
    const size_t last = xml_.find_last_not_of(" \t", element.begin - 1);
    return xml_[last] == '\n' ? xml_.substr(last, element.begin - last) : "";
  }

  // The same, one level deeper than a child of the root.
  static std::string Deeper(const std::string& line_break) {
    return line_break.empty() ? "" : line_break + line_break.substr(1);
  }

  bool ReplaceIn(const XmlElement& metadata) {
    bool replaced = false;
    for (auto old = metadata.children.rbegin(); old != metadata.children.rend(); ++old) {
      if (old->uri != kMetadataUri) continue;
      const size_t begin = old->begin - (replaced ? BreakBefore(*old).size() : 0);
      xml_.replace(begin, old->end - begin, replaced ? "" : reservation_);
      replaced = true;
    }
    return replaced;
  }

  void AddTo(const XmlElement& metadata) {
    const std::string outer = BreakBefore(metadata);
    if (!metadata.children.empty()) {
      const XmlElement& last = metadata.children.back();
      xml_.insert(last.end, BreakBefore(last) + reservation_);
    } else if (metadata.content_begin == metadata.end) {
      xml_.replace(metadata.end - 2, 2,
                   absl::StrCat(">", Deeper(outer), reservation_, outer, "</metadata>"));
    } else {
      xml_.insert(metadata.content_begin, Deeper(outer) + reservation_);
    }
  }

  // Where libvirt itself puts it: after the elements that describe the domain.
  void AddMetadata(const XmlElement& root) {
    const XmlElement* before = root.Child("name");
    for (const char* name : {"uuid", "genid", "title", "description"}) {
      const XmlElement* element = root.Child(name);
      if (element != nullptr && element->end > before->end) before = element;
    }
    const std::string outer = BreakBefore(*before);
    xml_.insert(before->end, absl::StrCat(outer, "<metadata>", Deeper(outer), reservation_, outer,
                                          "</metadata>"));
  }

  std::string xml_;
  std::string reservation_;
};

}  // namespace

absl::StatusOr<std::string> AnnotateDomain(absl::string_view xml, absl::string_view source,
                                           const v1::VcpuRequest& every_vcpu) {
  SS_ASSIGN_OR_RETURN(const DomainXml domain, DomainXml::Parse(xml, source));
  // On the text as it was given, so that errors name its lines.
  SS_ASSIGN_OR_RETURN(const VcpuIds ids, ReadVcpuIds(domain));
  v1::VmRequest vm;
  SS_RETURN_IF_ERROR(
      AddVcpus(domain, ids, {.every_vcpu = {&domain.root, every_vcpu}, .overrides = {}}, vm));
  SS_RETURN_IF_ERROR(ExplainTuning(domain, vm).status());
  return Annotator(xml, every_vcpu).Annotate(domain.root);
}

}  // namespace slotshift
