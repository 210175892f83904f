#include <vector>

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/tables/table_formats.h"
#include "reservation/tables/table_notes.h"
#include "reservation/text/json_file.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

using Kind = JsonValue::Kind;

bool IsEntryList(const JsonValue& member) {
  return member.key == "entries" || member.key == "jobs" ||
         (member.kind == Kind::kArray && (member.key == "windows" || member.key == "slots" ||
                                          member.key == "schedule" || member.key == "plan"));
}

class JsonTableReader {
 public:
  JsonTableReader(absl::string_view text, TableLayout& layout)
      : comments_(JsonComments(text)), layout_(layout) {}

  absl::Status Read(const JsonValue& root) && {
    if (root.kind == Kind::kArray) {
      SS_RETURN_IF_ERROR(ReadEntries(root));
    } else {
      // An object has no order, so a setting after the entries holds for them too.
      for (const JsonValue& member : root.items) {
        if (!IsEntryList(member)) SS_RETURN_IF_ERROR(ReadTopKey(member));
      }
      for (const JsonValue& member : root.items) {
        if (IsEntryList(member)) SS_RETURN_IF_ERROR(ReadEntries(member));
      }
    }
    return ReadCommentsBefore(SIZE_MAX);
  }

 private:
  absl::Status ReadCommentsBefore(size_t line) {
    for (; next_comment_ < comments_.size() && comments_[next_comment_].line < line;
         ++next_comment_) {
      const JsonComment& comment = comments_[next_comment_];
      const bool on_entry =
          !layout_.entries().empty() && layout_.entries().back().line == comment.line;
      if (on_entry) layout_.Ignore("note", comment.text, comment.line);
      SS_RETURN_IF_ERROR((on_entry ? CheckRemark : ReadNote)(comment.text, comment.line, layout_));
    }
    return absl::OkStatus();
  }

  absl::Status CheckSingle(const JsonValue& member) const {
    if (member.items.empty() && member.kind != Kind::kBool) return absl::OkStatus();
    return layout_.Error(
        member.line, absl::StrCat(Printable(member.spelled_key), " must be a number or a string"));
  }

  absl::Status ReadTopKey(const JsonValue& member) {
    const Title title = ReadTitle(member.spelled_key);
    if (IsSetting(title.field)) {
      SS_RETURN_IF_ERROR(CheckSingle(member));
      return ReadSetting(title, member.text, member.line, layout_);
    }
    if (!IsIgnored(title.field)) return layout_.Unsupported("key", title.text, member.line);
    if (member.kind == Kind::kString) {
      return ReadNote(
          absl::StrCat(title.field == Field::kRemark ? "" : title.text + ": ", member.text),
          member.line, layout_);
    }
    layout_.Ignore("key", title.text, member.line);
    return CheckNothingHides(member, member);
  }

  // Inside a key that is ignored.
  absl::Status CheckNothingHides(const JsonValue& value, const JsonValue& outer) {
    for (const JsonValue& item : value.items) {
      const Field field = ReadTitle(item.spelled_key).field;
      if (IsEntryList(item) || (!IsIgnored(field) && field > Field::kVcpu)) {
        return layout_.Error(
            item.line, absl::StrCat("the key ", Quoted(item.spelled_key), " would not be applied ",
                                    "inside ", Quoted(outer.spelled_key),
                                    "; move it to the top or into the entries, or remove it"));
      }
      if (item.kind == Kind::kString && (field == Field::kRemark || item.key.empty())) {
        SS_RETURN_IF_ERROR(CheckRemark(item.text, item.line, layout_));
        // The top keys are read first, and speak of the whole table.
        if (layout_.entries().empty()) layout_.PassOver(item.text, item.line);
      }
      SS_RETURN_IF_ERROR(CheckNothingHides(item, outer));
    }
    return absl::OkStatus();
  }

  absl::Status ReadEntryKey(const JsonValue& member) {
    const Title title = ReadTitle(member.spelled_key);
    if (title.field == Field::kUnsupported) {
      return layout_.Unsupported("key", title.text, member.line);
    }
    if (!IsIgnored(title.field)) {
      SS_RETURN_IF_ERROR(CheckSingle(member));
      return layout_.Put({.title = title, .text = member.text, .line = member.line});
    }
    layout_.Ignore("key", title.text, member.line);
    if (UnitNamed(member.text)) layout_.PassOver(title.text + ": " + member.text, member.line);
    if (title.field == Field::kRemark) {
      SS_RETURN_IF_ERROR(CheckRemark(member.text, member.line, layout_));
    }
    return CheckNothingHides(member, member);
  }

  absl::Status ReadEntries(const JsonValue& entries) {
    if (entries.kind != Kind::kArray) {
      return layout_.Error(entries.line, "the entries must be a list in [ ]");
    }
    if (!layout_.entries().empty()) {
      return layout_.Error(entries.line, absl::StrCat(Quoted(entries.spelled_key),
                                                      " is a second list of entries; keep one"));
    }
    for (const JsonValue& entry : entries.items) {
      if (entry.kind != Kind::kObject) {
        return layout_.Error(entry.line, "an entry must be an object in { }");
      }
      SS_RETURN_IF_ERROR(ReadCommentsBefore(entry.line));
      SS_RETURN_IF_ERROR(layout_.StartEntry(entry.line));
      for (const JsonValue& member : entry.items) SS_RETURN_IF_ERROR(ReadEntryKey(member));
    }
    return absl::OkStatus();
  }

  std::vector<JsonComment> comments_;
  size_t next_comment_ = 0;
  TableLayout& layout_;
};

}  // namespace

absl::Status ReadJsonTable(absl::string_view text, TableLayout& layout) {
  SS_ASSIGN_OR_RETURN(const JsonValue root, ParseJson(text, layout.source()));
  return JsonTableReader(text, layout).Read(root);
}

}  // namespace slotshift
