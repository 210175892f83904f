#include "reservation/text/xml.h"

#include <libxml/SAX2.h>
#include <libxml/parser.h>
#include <libxml/parserInternals.h>

#include <memory>
#include <mutex>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "reservation/text/text_file.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

std::string FromXml(const xmlChar* text) {
  return text == nullptr ? "" : reinterpret_cast<const char*>(text);
}

// Builds our own tree from libxml2's events, because its tree forgets where elements lie.
class XmlTreeBuilder {
 public:
  XmlTreeBuilder(absl::string_view text, absl::string_view source) : text_(text), source_(source) {}

  absl::StatusOr<XmlElement> Build() && {
    const std::unique_ptr<xmlParserCtxt, decltype(&xmlFreeParserCtxt)> parser(
        xmlCreateMemoryParserCtxt(text_.data(), static_cast<int>(text_.size())),
        &xmlFreeParserCtxt);
    if (parser == nullptr) return absl::ResourceExhaustedError("no memory for the XML parser");
    parser_ = parser.get();
    // HUGE leaves the limits to us.
    xmlCtxtUseOptions(parser_, XML_PARSE_NONET | XML_PARSE_IGNORE_ENC | XML_PARSE_HUGE);
    // With no other handlers, nothing can declare, resolve or load an entity.
    xmlSAXHandler& handlers = *parser_->sax;
    handlers = {};
    handlers.initialized = XML_SAX2_MAGIC;
    handlers.internalSubset = OnDoctype;
    handlers.startElementNs = OnStart;
    handlers.endElementNs = OnEnd;
    handlers.characters = OnText;
    handlers.serror = [](void* self, auto* error) { Self(self).OnError(*error); };
    parser_->userData = this;
    xmlParseDocument(parser_);
    if (error_.ok() && parser_->wellFormed == 0) Fail("this is not well-formed XML");
    if (!error_.ok()) return error_;
    return std::move(root_);
  }

 private:
  static XmlTreeBuilder& Self(void* self) { return *static_cast<XmlTreeBuilder*>(self); }

  static void OnDoctype(void* self, const xmlChar* /*name*/, const xmlChar* /*external_id*/,
                        const xmlChar* /*system_id*/) {
    Self(self).Fail("a <!DOCTYPE> could declare entities, and is not read; remove it");
    xmlStopParser(Self(self).parser_);
  }

  static void OnStart(void* self, const xmlChar* name, const xmlChar* /*prefix*/,
                      const xmlChar* uri, int /*namespace_count*/, const xmlChar** /*namespaces*/,
                      int attribute_count, int /*defaulted_count*/, const xmlChar** fields) {
    XmlElement* element = Self(self).Open();
    if (element == nullptr) return;
    element->uri = FromXml(uri);
    element->name = FromXml(name);
    // Five fields each: name, prefix, namespace, and the two ends of the value.
    for (int i = 0; i < attribute_count; ++i, fields += 5) {
      const std::string value(fields[3], fields[4]);
      element->attributes.push_back({.uri = FromXml(fields[2]),
                                     .name = FromXml(fields[0]),
                                     .value = absl::StrReplaceAll(value, {{"&#38;", "&"}})});
    }
  }

  static void OnEnd(void* self, const xmlChar* /*name*/, const xmlChar* /*prefix*/,
                    const xmlChar* /*uri*/) {
    XmlTreeBuilder& builder = Self(self);
    if (builder.open_.empty()) return;
    builder.open_.back()->end = builder.Offset();
    builder.open_.pop_back();
  }

  static void OnText(void* self, const xmlChar* text, int length) {
    const std::vector<XmlElement*>& open = Self(self).open_;
    if (!open.empty()) open.back()->text.append(text, text + length);
  }

  // Namespace errors are not fatal: libvirt takes them too, and they may be in others' metadata.
  void OnError(const xmlError& error) {
    if (error.level != XML_ERR_FATAL) return;
    const absl::string_view cause = error.message == nullptr ? "" : error.message;
    Fail(absl::StrCat("this is not well-formed XML: ", Printable(Trimmed(cause).substr(0, 200))));
  }

  // The parser stands at the end of a start tag, before its ">" or "/>".
  XmlElement* Open() {
    if (open_.size() == kDeepestXml) {
      Fail(absl::StrCat("elements are nested more than ", kDeepestXml, " deep"));
      xmlStopParser(parser_);
      return nullptr;
    }
    XmlElement* element = open_.empty() ? &root_ : &open_.back()->children.emplace_back();
    element->line = xmlSAX2GetLineNumber(parser_);
    element->begin = text_.rfind('<', Offset() - 1);
    element->content_begin = text_.find('>', Offset()) + 1;
    open_.push_back(element);
    return element;
  }

  size_t Offset() const { return xmlByteConsumed(parser_); }

  void Fail(absl::string_view problem) {
    if (error_.ok()) error_ = ErrorAt(source_, xmlSAX2GetLineNumber(parser_), problem);
  }

  absl::string_view text_;
  absl::string_view source_;
  xmlParserCtxt* parser_ = nullptr;
  XmlElement root_;
  std::vector<XmlElement*> open_;
  absl::Status error_;
};

}  // namespace

const XmlElement* XmlElement::Child(absl::string_view wanted) const {
  const std::vector<const XmlElement*> found = Children(wanted);
  return found.empty() ? nullptr : found.front();
}

std::vector<const XmlElement*> XmlElement::Children(absl::string_view wanted) const {
  std::vector<const XmlElement*> found;
  for (const XmlElement& child : children) {
    if (child.uri.empty() && child.name == wanted) found.push_back(&child);
  }
  return found;
}

std::optional<std::string> XmlElement::Attribute(absl::string_view wanted) const {
  for (const XmlAttribute& attribute : attributes) {
    if (attribute.uri.empty() && attribute.name == wanted) return attribute.value;
  }
  return std::nullopt;
}

absl::StatusOr<XmlElement> ParseXml(absl::string_view text, absl::string_view source) {
  if (text.size() > kMostXmlBytes) {
    return ErrorAt(source, 0,
                   absl::StrCat("the XML is larger than the limit of ", kMostXmlBytes, " bytes"));
  }
  if (Trimmed(text).empty()) return ErrorAt(source, 0, "it is empty");
  // libxml2 would take either for a sign of UTF-16 or EBCDIC, and our offsets would be wrong.
  if (text.find('\0') != absl::string_view::npos || Trimmed(text).front() != '<') {
    return ErrorAt(source, 1, "this is not XML, which starts with \"<\"");
  }
  static std::once_flag initialised;
  std::call_once(initialised, xmlInitParser);
  return XmlTreeBuilder(text, source).Build();
}

}  // namespace slotshift
