// HTML and SVG in which text stays text: a string can enter only through Text() or an attribute.
#pragma once

#include <initializer_list>
#include <string>
#include <string_view>

#include "absl/strings/str_cat.h"

namespace slotshift::report {

class Markup {
 public:
  struct Attribute {
    template <typename T>
    Attribute(const char* name, const T& value) : name(name), value(absl::StrCat(value)) {}

    const char* name;
    std::string value;
  };
  using Attributes = std::initializer_list<Attribute>;

  Markup() = default;
  static Markup Text(std::string_view text);
  static Markup Element(const char* tag, Attributes attributes, const Markup& content = {});
  static Markup Element(const char* tag, Attributes attributes, std::string_view text);

  // Appends an element, as Element() makes it.
  template <typename Content = Markup>
  Markup& Add(const char* tag, Attributes attributes, const Content& content = {}) {
    return Add(Element(tag, attributes, content));
  }
  Markup& Add(const Markup& more);

  const std::string& source() const { return source_; }

 private:
  std::string source_;
};

// An <svg> element on white, fit for a file of its own or for a page.
Markup Svg(double width, double height, std::string_view title, const Markup& content);

// The colour of the nth series. The first seven stay apart for colour-blind readers (Okabe-Ito).
const char* SeriesColour(size_t n);

}  // namespace slotshift::report
