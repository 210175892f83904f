#include "reservation/tables/table_file.h"

#include "absl/strings/str_cat.h"
#include "tests/reservation/outcome.h"

namespace slotshift {
namespace {

std::string Described(const absl::StatusOr<v1::Table>& table) {
  if (!table.ok()) return std::string(table.status().message());
  std::string text = absl::StrCat(table->cycle_slots(), ":");
  for (const v1::TableEntry& entry : table->entries()) {
    absl::StrAppend(&text, " ", entry.domain(), "/", entry.vcpu(), "(", entry.release_slot(), ",",
                    entry.deadline_slot(), ",", entry.wcet_slots(), ")");
  }
  return text;
}

std::string Csv(const std::string& rows) {
  return "cycle,10\ndomain,vcpu,release,deadline,wcet\n" + rows;
}

TEST(TableFile, TheExamplesAgree) {
  for (const char* path : {"examples/table.json", "examples/table.csv"}) {
    EXPECT_EQ(Described(ReadTableFile(path)),
              "20: interlocking/0(0,4,2) interlocking/0(10,14,2) voter/0(14,20,1)");
  }
}

TEST(TableFile, ReadsWhatPlannersAndSpreadsheetsWrite) {
  for (
      const char* text : {
          "cycle,10\ndomain,vcpu,release,deadline,wcet\n\"a,b\",1,2,8,3",
          "sep=;\nPlan, revision 3;;\nUnit;Boiler 2\nCycle;10;;\n\n Domain ;VCPU;Release "
          "(ms);Deadline [ms];WCET "
          "ms;\na,b;1;2,0;8;2,5;\n;;;;\n",
          "# cycle = 10 ms\nwcet\tdeadline\trelease\tvcpu\tvm\tRemarks\n3E+00\t8\t2\t1\t a,b "
          "\t\"x\n\"\"y\"\"\"\n# off\n",
          ",domain,vcpu,release_slot,deadline_slot,wcet_slots,cycle\n0, \"a,b\", 1, 2, 8, 3, 10\n",
          R"({"Cycle": "10ms", "jobs": [{"name": "j", "domain": "a,b", "vcpu": "1", "release": "2ms", "deadline_us": 8000, "wcet": 3.0}]})",
          R"({"cycleSlots": 10, "slotUs": 1000, "entries": [{"domain": "a,b", "vcpu": 1, "releaseSlot": 2, "deadlineSlot": 8, "wcetSlots": 3}]})",
          R"([{"cycle": 10, "domain": "a,b", "vcpu": 1, "release": 2, "deadline": 8, "wcet": "3 slots"}])",
      }) {
    EXPECT_EQ(Described(ParseTable(text, "f")), "10: a,b/1(2,8,3)") << text;
  }
}

TEST(TableFile, CountsTimesInTheNodesSlots) {
  const absl::StatusOr<v1::Table> table =
      ParseTable("domain,vcpu,release,deadline,wcet\na,0,1ms,4ms,600us", "f",
                 {.slot = absl::Microseconds(500), .cycle_slots = 8});
  EXPECT_EQ(Described(table), "8: a/0(2,8,2)");
  EXPECT_EQ(table.value().slot_us(), 500);
  EXPECT_THAT(
      ErrorOf(ReadTableFile("examples/table.csv", {.slot = absl::Microseconds(500)})),
      StartsWith(
          "examples/table.csv:2: the table is planned for slots of 1ms, but they are 500us"));
}

TEST(TableFile, NamesTheOverloadedWindow) {
  // Every spare capacity of this table is at least zero.
  EXPECT_THAT(
      ErrorOf(ParseTable(Csv("c,0,5,9,1\na,0,1,2,1\nb,0,1,2,1"), "f")),
      StartsWith("f:4: the table is infeasible: the window [1, 2) is overloaded, with 2 slots "
                 "of work in 1 (a/0 on line 4, b/0 on line 5)"));
  EXPECT_THAT(ErrorOf(ParseTable(Csv("a,0,2,5,4"), "f")), HasSubstr("[2, 5) is overloaded"));
}

TEST(TableFile, ErrorsNameLineAndCause) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"", "f: it is empty"},
      {Csv(""), "f: the table has no entries"},
      {"a,0,0,5,1", "f:1: this is neither JSON nor CSV with a header"},
      {"domain,vcpu,release,deadline,wcet\na,0,0,5,1",
       "f: the table does not say how long its cycle is"},
      {"cycle,5\n" + Csv("a,0,0,5,1"), "f:2: cycle 10 contradicts"},
      {"domain,vcpu,release,dealine,wcet",
       R"(f:1: the column "dealine" is unknown; did you mean "deadline"?)"},
      {"domain,vcpu,release,deadline,wcet,period", R"(f:1: the column "period" is unknown)"},
      {Csv(std::string(20000, ',')), "f:3: this row has more than 16384 cells"},
      {Csv("a,0,0,5,1\n#N/A,0,5,9,1"), R"(f:4: domain "#N/A" is a formula's error)"},
      {"Times;\n# Time unit: us\n" + Csv("a,0,0,5,1"), R"(f:2: the setting "Time unit" would not)"},
      {"units,milliseconds\n" + Csv("a,0,0,5,1"), R"(f:1: the setting "units" would not)"},
      {R"({"timeUnit": "us"})", R"(f:1: the key "timeunit" would not be applied; put the unit)"},
      {"domain,vcpu,release,deadline,wcet,unit", R"(f:1: the column "unit" would not)"},
      {"Slot size: 1s\n" + Csv("a,0,0,5,1"), "f:1: a slot of 1s is out of range"},
      {Csv("a,0,0,5"), "f:3: this entry has no wcet"},
      {Csv("a,0,0,5,1,5"), "f:3: this row has 6 cells under 5 titles"},
      {Csv("a,0,0,5,1.5"), R"(f:3: wcet "1.5" is not a whole number)"},
      {Csv("a,0,0,5,0"), R"(f:3: wcet "0" is out of range)"},
      {Csv("a,0,0,\"1,000\",1"), R"(f:3: deadline "1,000" is ambiguous)"},
      {Csv("a,0,0,2.5ms,1"), "f:3: deadline 2.5ms is not a whole number of 1ms slots"},
      {Csv("a,0,5,5,1"), "f:3: deadline 5 must lie after the release"},
      {Csv("a,0,5,11,1"), "f:3: deadline 11 must lie after the release, 5, and within the cycle"},
      {Csv("\"a\nb\",0,0,5,1"), R"(f:3: domain "a\x0ab" is not a VM's name)"},
      {Csv("\"a,0,0,5,1"), "f:3: a quote is never closed"},
      {"{\n\"cylce\": 4}", R"(f:2: the key "cylce" is unknown; did you mean "cycle"?)"},
      {"{\"cycle\": 4, \"entries\": [\n3]}", "f:2: an entry must be an object"},
      {"[{\n\"wcet\": [1]}]", "f:2: wcet must be a number or a string"},
  };
  for (const auto& [text, expected] : cases)
    EXPECT_THAT(ErrorOf(ParseTable(text, "f")), StartsWith(expected));
}

}  // namespace
}  // namespace slotshift
