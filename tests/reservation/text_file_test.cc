#include "reservation/text/text_file.h"

#include "reservation/text/json_file.h"
#include "reservation/text/words.h"
#include "tests/reservation/outcome.h"

namespace slotshift {
namespace {

// Latin-1 text in UTF-16 or UTF-32.
std::string Widened(const std::string& text, size_t width, bool big_endian) {
  std::string bytes;
  for (const char character : text) {
    const std::string zeros(width - 1, '\0');
    bytes += big_endian ? zeros + character : character + zeros;
  }
  return bytes;
}

TEST(TextFile, ReadsUnicodeHoweverItWasSaved) {
  const std::string text =
      "S\xfc"
      "d\r\nb\rc\n";
  for (const std::string& bytes :
       {std::string("\ufeffSüd\r\nb\rc\n"), "\xff\xfe" + Widened(text, 2, false),
        "\xfe\xff" + Widened(text, 2, true),
        std::string("\xff\xfe\0\0", 4) + Widened(text, 4, false),
        std::string("\0\0\xfe\xff", 4) + Widened(text, 4, true)}) {
    EXPECT_EQ(DecodeText(bytes, "f").value(), "Süd\nb\nc\n");
  }
}

TEST(TextFile, NeverGuessesAnEncoding) {
  EXPECT_THAT(ErrorOf(DecodeText("a\nb\xfc", "f")), StartsWith("f:2: the byte \\xfc is not UTF-8"));
  EXPECT_EQ(DecodeText("\x80", "f", {.encoding = "cp1252"}).value(), "€");
  EXPECT_THAT(DecodeText("<?xml version='1.0' encoding='windows-1251'?>\xe6", "f").value(),
              HasSubstr("ж"));
  EXPECT_THAT(ErrorOf(DecodeText("a\n# \xfc\nb", "f")), StartsWith("f:2:"));
  EXPECT_THAT(ErrorOf(DecodeText(Widened("ab", 2, false), "f")), HasSubstr("byte-order mark"));
  EXPECT_EQ(DecodeText(Widened("ab", 2, false), "f", {.encoding = "utf-16le"}).value(), "ab");
}

TEST(TextFile, NamesWhatItCannotRead) {
  EXPECT_THAT(ErrorOf(DecodeText("a", "f", {.encoding = "nonsense"})), HasSubstr("is unknown"));
  EXPECT_THAT(ErrorOf(DecodeText("PK\3\4", "f")), HasSubstr("workbook"));
  EXPECT_THAT(ErrorOf(DecodeText(std::string("ab\0c", 4), "f")), HasSubstr("zero byte"));
  EXPECT_THAT(ErrorOf(ReadTextFile("/dev/zero", {.max_bytes = 100})),
              HasSubstr("limit of 100 bytes"));
  EXPECT_THAT(ErrorOf(ReadTextFile("tests")), StartsWith("tests: cannot read it"));
}

TEST(Words, TakeOnlyWellFormedUtf8) {
  EXPECT_TRUE(IsUtf8(std::string("a\0ü€\U0010ffff", 11)));
  for (const char* bytes : {"\xc0\x80", "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xe2\x82", "\x80"}) {
    EXPECT_FALSE(IsUtf8(bytes)) << Printable(bytes);
  }
  EXPECT_EQ(Printable("ü\u009b\xe2\x82"), R"(ü\xc2\x9b\xe2\x82)");
}

TEST(JsonFile, RemembersLinesAndFoldsKeys) {
  const JsonValue root = ParseJson("{\n// why\n\"Cycle\": 4.0,\n\"b\": [1\n,\n2]}", "f").value();
  EXPECT_EQ(root.Find("cycle")->text, "4");
  EXPECT_EQ(root.Find("cycle")->line, 3);
  EXPECT_EQ(root.Find("b")->items[0].line, 4);
  EXPECT_EQ(root.Find("b")->items[1].line, 6);
}

TEST(JsonFile, NamesLineAndCause) {
  EXPECT_THAT(ErrorOf(ParseJson("{\"a\":1,\n\"A\":2}", "f")),
              StartsWith("f:2: the key \"A\" is repeated"));
  EXPECT_THAT(ErrorOf(ParseJson("[1,\n]", "f")), StartsWith("f:2: JSON allows no trailing comma"));
  EXPECT_THAT(ErrorOf(ParseJson("[\n\nnope]", "f")), StartsWith("f:3: this is not valid JSON"));
  EXPECT_THAT(ErrorOf(ParseJson(std::string(100000, '['), "f")), HasSubstr("nested more than 32"));
  EXPECT_TRUE(ParseJson("[1, 2]", "f", 3).ok());
  EXPECT_THAT(ErrorOf(ParseJson("[1, 2, 3]", "f", 3)), HasSubstr("more than 3 values"));
}

}  // namespace
}  // namespace slotshift
