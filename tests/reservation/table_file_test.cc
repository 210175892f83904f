#include "reservation/tables/table_file.h"

#include "absl/strings/str_cat.h"
#include "tests/reservation/outcome.h"

namespace slotshift {
namespace {

std::string Described(const absl::StatusOr<TableFile>& file) {
  if (!file.ok()) return std::string(file.status().message());
  const v1::Table* table = &file->table;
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
          "# cycle = 10 ms\n# unit: "
          "slots\nwcet\tdeadline\trelease\tvcpu\tvm\tRemarks\n3E+00\t8\t2\t1\t a,b "
          "\t\"x\n\"\"y\"\"\"\n# off\n",
          ",domain,vcpu,release_slot,deadline_slot,wcet_slots,cycle\n0, \"a,b\", 1, 2, 8, 3, 10\n",
          R"({"Cycle": "10ms", "jobs": [{"name": "j", "domain": "a,b", "vcpu": "1", "release": "2ms", "deadline_us": 8000, "wcet_ms": 3.0}]})",
          R"({"cycleSlots": 10, "slotUs": 1000, "entries": [{"domain": "a,b", "vcpu": 1, "releaseSlot": 2, "deadlineSlot": 8, "wcetSlots": 3}]})",
          R"([{"cycle": 10, "domain": "a,b", "vcpu": 1, "release": 2, "deadline": 8, "wcet": "3 slots"}])",
      }) {
    EXPECT_EQ(Described(ParseTable(text, "f")), "10: a,b/1(2,8,3)") << text;
  }
}

TEST(TableFile, CountsTimesInTheNodesSlots) {
  const absl::StatusOr<TableFile> table =
      ParseTable("domain,vcpu,release,deadline,wcet\na,0,1ms,4ms,600us", "f",
                 {.slot = absl::Microseconds(500), .cycle_slots = 8});
  EXPECT_EQ(Described(table), "8: a/0(2,8,2)");
  EXPECT_EQ(table.value().table.slot_us(), 500);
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
      {"a,0,0,5,1", "f:1: this is neither JSON, XML nor CSV with a header"},
      {"domain,vcpu,release,deadline,wcet\na,0,0,5,1",
       "f: the table does not say how long its cycle is"},
      {"cycle,5\n" + Csv("a,0,0,5,1"), "f:2: cycle 10 (10 slots) contradicts the cycle of 5 slots"},
      {"domain,vcpu,release,dealine,wcet",
       R"(f:1: the column "dealine" is unknown; did you mean "deadline"?)"},
      {Csv(std::string(20000, ',')), "f:3: this row has more than 16384 cells"},
      {Csv("a,0,0,5,1\n#N/A,0,5,9,1"), R"(f:4: domain "#N/A" is a formula's error)"},
      {"Slot size: 1s\n" + Csv("a,0,0,5,1"), "f:1: a slot of 1s is out of range"},
      {Csv("a,0,0,5"), "f:3: this entry has no wcet"},
      {Csv("a,0,0,5,1,5"), "f:3: this row has 6 cells under 5 titles"},
      {Csv("a,0,0,5,1.5"), R"(f:3: wcet "1.5" is not a whole number)"},
      {Csv("a,0,0,5,0"), R"(f:3: wcet "0" is out of range)"},
      {Csv("a,0,0,\"1,000\",1"),
       R"(f:3: deadline "1,000" is ambiguous, since its comma may group thousands; write 1000 or 1 ()"},
      {Csv("a,0,0,2.5ms,1ms"), "f:3: deadline 2.5ms is not a whole number of 1ms slots"},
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

constexpr absl::Duration kHalfMs = absl::Microseconds(500);

TEST(TableFile, ObeysAUnitWhereverItStands) {
  const std::string header = "domain,vcpu,release,deadline,wcet\n";
  const std::string row = "a,0,0,4,2\n";
  const std::string entry = R"({"domain": "a", "release": 0, "deadline": 4, "wcet": 2)";
  for (const std::string& text : {
           "# times in ms\n" + header + row,
           "Line 3 schedule (ms)\n" + header + row,
           "All values are milliseconds.,,,\n" + header + row,
           "# cycle 20ms; times in ms\n" + header + row,
           "units,milliseconds\n" + header + row,
           header + "# Time unit: ms\n" + row,
           header + row + "# all times are in msec\n",
           header + row + "\nNote: times in ms\n",
           header + row + "unit,ms\n",
           header + ",,ms,ms,ms\n" + row,
           header + "-,-,[ms],(ms),[ms]\n" + row,
           std::string("domain,release,deadline,wcet,unit\na,0,4000,2000,µs"),
           "// times in ms\n[" + entry + "}]",
           "[" + entry + R"(, "timeUnit": "ms"}])",
           R"({"entries": [)" + entry + R"(}], "time_unit": "ms"})",
           R"({"description": "times in ms", "entries": [)" + entry + "}]}",
       }) {
    EXPECT_EQ(Described(ParseTable(text, "f", {.slot = kHalfMs, .cycle_slots = 40})),
              "40: a/0(0,8,4)")
        << text;
  }
}

TEST(TableFile, ReadsPartitionSchedules) {
  for (const char* text : {
           "# cycle: 50ms\ndomain,vcpu,start,duration\nbrake,0,0ms,10ms\ndoor,0,10ms,20ms",
           "Major frame: 50 ms\nPartition;Start (ms);End (ms)\nbrake;0;10\ndoor;10;30\nTotal;;30",
           "```csv\ncycle,50\nvm,start,end\nbrake,0,10\ndoor,10,30\nTotal,10,40\n```\n",
           "MAF,50\nslot,partition,offset,duration,end\n0,brake,0,10,10\n1,door,10,20,30",
           "Bogie 2, 50 ms major frame\nunit,ms\n#,VM,Window "
           "start,Length\n1,brake,0,10\n2,door,10,20",
           "## Windows\n\nThe major frame is 50 ms.\n\n| Partition | Start | Duration |\n"
           "|:--|--:|--:|\n| `brake` | 0 ms | 10 ms |\n| door | 10 ms | 20 ms |\n"
           "| **Total** | | **30 ms** |\n\nThe rest is spare.\n",
           "1 tick = 1 ms\nhyperperiod = 50\nguest,start_ticks,end_tick\nbrake,0,10\ndoor,10,30",
           R"({"majorFrame": "50ms", "windows": [{"partition": "brake", "start": 0, "end": "10ms"},
               {"partition": "door", "startSeconds": 0.01, "durationUs": 20000}]})",
           R"(<ARINC_653_Module><Partition PartitionIdentifier="2" PartitionName="door"/>
              <Module_Schedule MajorFrameSeconds="0.05">
              <Partition_Schedule PartitionName="brake" PeriodSeconds="0.05" PeriodDurationSeconds="0.01">
              <Window_Schedule WindowStartSeconds="0.0" WindowDurationSeconds="0.01"/></Partition_Schedule>
              <Partition_Schedule PartitionIdentifier="2">
              <Window_Schedule WindowStartSeconds="0.01" WindowDurationSeconds="0.02"/></Partition_Schedule>
              </Module_Schedule></ARINC_653_Module>)",
           R"(<ar:MODULE xmlns:ar="ARINC653"><ar:Schedules MajorFrameDuration="50000000">
              <ar:PartitionTimeWindow PartitionNameRef="brake" Offset="0" Duration="10000000"/>
              <ar:PartitionTimeWindow PartitionNameRef="door" Offset="10000000" Duration="20000000"
               PeriodicProcessingStart="true"/></ar:Schedules></ar:MODULE>)",
       }) {
    EXPECT_EQ(Described(ParseTable(text, "f")), "50: brake/0(0,10,10) door/0(10,30,20)") << text;
  }
}

TEST(TableFile, RepeatsAnEntryInEachOfItsPeriods) {
  EXPECT_EQ(Described(ParseTable("# cycle: 30\ndomain,release,deadline,wcet,task_period\n"
                                 "a,1,10,2,10\nb,0,30,1,",
                                 "f")),
            "30: a/0(1,10,2) a/0(11,20,2) a/0(21,30,2) b/0(0,30,1)");
}

TEST(TableFile, TakesTheProcessorAndPlanThatAreChosen) {
  const auto chosen = [](const char* processor, const char* plan, std::optional<int> core = {}) {
    return Described(ReadTableFile("examples/schedules/xtratum.xml",
                                   {.processor = processor, .plan = plan, .core = core}));
  };
  EXPECT_EQ(chosen("0", "0"), "50: brake/0(0,10,10) door/0(10,30,20)");
  EXPECT_EQ(chosen("0", "Degraded"), "20: brake/0(0,15,15)");
  EXPECT_EQ(chosen("1", "", 5), "50: door/1(5,25,20)");
  EXPECT_THAT(chosen("", "0"), EndsWith(R"(choose "0" or "1" with --processor)"));
  EXPECT_THAT(chosen("0", ""), EndsWith(R"(("normal") or "1" ("degraded") with --plan)"));
  EXPECT_THAT(chosen("2", ""), HasSubstr(R"(it has no processor "2")"));

  const char* sections =
      "## Normal mode\ncycle: 10\nvm,start,end\na,0,2\n"
      "## Degraded mode\ncycle: 20\nvm,start,end\nb,0,4\n";
  EXPECT_EQ(Described(ParseTable(sections, "f", {.plan = "degraded"})), "20: b/0(0,4,4)");
  EXPECT_EQ(Described(ParseTable(sections, "f", {.plan = "normal"})), "10: a/0(0,2,2)");
  const char* for_core_3 = "cycle,10\ncore,vm,start,end\n3,a,0,2";
  EXPECT_EQ(Described(ParseTable(for_core_3, "f", {.core = 3})), "10: a/0(0,2,2)");
  EXPECT_THAT(Described(ParseTable(for_core_3, "f", {.core = 2})), HasSubstr("not for core 2"));
}

TEST(TableFile, RefusesAndNamesWhatItCannotObey) {
  const std::string row = "a,0,0,5,1\n";
  const auto with_column = [](const std::string& title, const char* one, const char* two) {
    return absl::StrCat("cycle,10\ndomain,release,deadline,wcet,", title, "\na,0,5,1,", one,
                        "\nb,5,9,1,", two);
  };
  const auto json = [](const std::string& more) {
    return R"({"cycle": 10, "entries": [{"vm": "a", "start": 0, "end": 5}], )" + more + "}";
  };
  std::vector<std::pair<std::string, std::string>> cases = {
      {with_column("period", "3", ""), "period 3 does not divide the cycle"},
      {with_column("period", "5", "5"), "if every job is listed already"},
      {with_column("slot", "500", "500"), "has no unit; write 500us"},
      {with_column("unit", "ms", "ECU 2"), R"(unit "ECU 2" is not)"},
      {with_column("offset", "1", "5"), R"("release" and "offset" mean the same)"},
      {with_column("duration", "1", "1"), "duration ends the window at slot 1, but deadline at 5"},
      {with_column("Remarks", "every 5 ms", ""), R"(in the note "every 5 ms")"},
      {with_column("Remarks", "", "runs on core 2"), R"(the remark "runs on core 2")"},
      {with_column("cpu", "1", ""), "f:4: this entry has no cpu"},
      {Csv(row + "# processor 1\n" + row), "this entry has no processor"},
      {Csv(row + "domain,vcpu,release,deadline,wcet\n" + row), "f:4: a second table starts here"},
      {Csv(row + "# major frame is 50ms"), "(50 slots) contradicts the cycle of 10 slots"},
      {Csv(row + "# WCET in us"), R"(the note "WCET in us" leaves unclear)"},
      {"# times in units of 100 us\n" + Csv(row), "leaves unclear what a bare number counts"},
      {"# times in 1/10 ms\n" + Csv(row), "leaves unclear"},
      {"# timescale: 100us\n" + Csv(row), "leaves unclear"},
      {"# a runs twice per cycle\n" + Csv(row), R"("twice" would change)"},
      {"# time unit: jiffies\n" + Csv(row), R"("jiffies" is not ns, us, ms)"},
      {"# times in ticks\n" + Csv(row), "does not say how long one is"},
      {"# minor frame: 5ms\n" + Csv(row), R"("minor frame" would change)"},
      {"# tick rate: 4000\n" + Csv(row), R"("tick rate" would change)"},
      {"period,5\n" + Csv(row), R"("period" could mean several things)"},
      {"# deadlines are relative\n" + Csv(row), R"("relative" would change)"},
      {json(R"("ticksPerSecond": 100)"), R"("ticksPerSecond" would change)"},
      {json(R"("processors": [{"id": 0}])"), R"("processors" would change)"},
      {json(R"("meta": {"unit": "us"})"), R"("unit" would not be applied inside "meta")"},
      {json(R"("backup": {"entries": []})"), R"("entries" would not be applied)"},
      {json(R"("jobs": [])"), "is a second list of entries"},
      {"<domain><name>a</name></domain>", "has no schedule"},
      {R"(<Plan majorFrame="9ms"><Slot start="0ms" duration="1ms" partitionId="4"/></Plan>)",
       R"(gives partition "4" a name)"},
      {R"(<Module_Schedule MajorFrameSeconds="1"><Partition_Schedule PartitionName="a"
          PeriodSeconds="0.5" PeriodDurationSeconds="0.1"><Window_Schedule WindowStartSeconds="0"
          WindowDurationSeconds="0.1"/></Partition_Schedule></Module_Schedule>)",
       "list the windows of every period"},
      {R"(<Module_Schedule><WindowConfiguration Cores="0;1"/></Module_Schedule>)", R"("Cores")"},
  };
  for (const char* title : {"processor", "Core ID", "pCPU", "mode", "plan", "schedule_id"}) {
    cases.emplace_back(with_column(title, "0", "1"), absl::StrCat("\"", title, "\" divides"));
  }
  for (const char* title : {"frame", "minorFrame", "phase", "repeat count", "rate (Hz)", "enabled",
                            "relative deadline", "deadlines", "start (min)", "cycle number"}) {
    cases.emplace_back(with_column(title, "1", "2"), absl::StrCat("column \"", title, "\""));
  }
  for (const auto& [text, expected] : cases) {
    EXPECT_THAT(ErrorOf(ParseTable(text, "f")), HasSubstr(expected)) << text;
  }
}

TEST(TableFile, WarnsOfAllThatItIgnores) {
  const auto warnings = [](const char* text, const TableOptions& options = {}) {
    const absl::StatusOr<TableFile> file = ParseTable(text, "f", options);
    return file.ok() ? file->warnings : std::vector{Described(file)};
  };
  EXPECT_THAT(
      warnings(
          "Second draft, exported from MS Excel\ncycle,10\n"
          "slot,vm,start,end,owner\n0,a,0,2,Ann\n1,total,2,4,Bo\nSum,,,4\n# to do\nunit,slots"),
      ElementsAre(R"(f:1: the note "Second draft, exported from MS Excel" is ignored)",
                  R"(f:4: the column "owner" is ignored)", "f:6: the row of totals is ignored",
                  R"(f:7: the note "to do" is ignored)",
                  R"(f:4: "slot" only numbers the entries, and is ignored)"));
  EXPECT_THAT(warnings(R"({"cycle": 9, "rev": 3, "jobs": [{"vm": "a", "start": 0, "end": 1}]})"),
              ElementsAre(R"(f:1: the key "rev" is ignored)"));
  EXPECT_THAT(ReadTableFile("examples/table.csv").value().warnings, ElementsAre());
}

TEST(TableFile, RefusesAUnitThatIsInDoubt) {
  const std::string row = "a,0,0,5,1\n";
  for (
      const std::string& text : {
          "# Zeiten in Mikrosekunden\n" + Csv(row),
          "# cycle 10, Zeiten in Mikrosekunden\n" + Csv(row),
          Csv(row + "# 単位はマイクロ秒\n"),
          std::string("cycle,10\nvm,start,end,Einheit\na,0,5,µs\n"),
          std::string(
              R"({"cycle": 9, "info": ["in Takten"], "jobs": [{"vm": "a", "start": 0, "end": 1}]})"),
          std::string(
              R"({"cycle": 9, "Einheit": "Takte", "jobs": [{"vm": "a", "start": 0, "end": 1}]})"),
          std::string(R"([{"cycle": 9, "vm": "a", "start": 0, "end": 1, "Einheit": "us"}])"),
      }) {
    EXPECT_THAT(ErrorOf(ParseTable(text, "f")), HasSubstr("or unit: slots")) << text;
  }
  EXPECT_THAT(ErrorOf(ParseTable(Csv("a,0,0,5ms,1"), "f")),
              StartsWith(R"(f:3: "wcet" has no unit, though "deadline" has one)"));
  EXPECT_THAT(ErrorOf(ParseTable("cycle,20\nvm,start_ms,end_ms\na,0,2", "f", {.slot = kHalfMs})),
              StartsWith(R"(f:1: "cycle" has no unit)"));
  for (const std::string& text :
       {"# Entwurf\n# unit: slots\n" + Csv(row), "# Entwurf\n" + Csv("a,0,0,5ms,1ms"),
        "# The major frame is 10 ms.\n" + Csv(row), Csv("a,0,0,5,1 slot")}) {
    EXPECT_EQ(Described(ParseTable(text, "f")), "10: a/0(0,5,1)") << text;
  }
}

TEST(TableFile, GivesAPartitionsVcpusTheCoresOfTheirWindowInOrder) {
  const auto read = [](const char* second_id, const char* processor) {
    return Described(
        ParseTable(absl::StrCat(R"(<Module_Schedule MajorFrameSeconds="0.02">
      <Partition_Schedule PartitionName="a"><WindowConfiguration WindowIdentifier="1" Cores="2;0"/>
      <Window_Schedule WindowIdentifier="1" WindowStartSeconds="0" WindowDurationSeconds="0.004"/>
      </Partition_Schedule><Partition_Schedule PartitionName="b">
      <Window_Schedule WindowIdentifier="1" WindowStartSeconds="0.01" WindowDurationSeconds="0.002"/>
      <WindowConfiguration Cores="0" WindowIdentifier=")",
                                second_id, R"("/></Partition_Schedule></Module_Schedule>)"),
                   "f", {.processor = processor}));
  };
  EXPECT_EQ(read("1", "0"), "20: a/1(0,4,4) b/0(10,12,2)");
  EXPECT_EQ(read("1", "2"), "20: a/0(0,4,4)");
  EXPECT_THAT(read("1", ""), EndsWith(R"(choose "0" or "2" with --processor)"));
  EXPECT_THAT(read("7", "0"), StartsWith("f:6: <WindowConfiguration> needs"));
}

TEST(TableFile, RefusesWhatNoCoreTakes) {
  std::string open = "cycle,9000\nvm,release,deadline,wcet\n";
  std::string many = open;
  for (uint32_t i = 0; i <= kMostOpenWindows; ++i) open += "a,0,9000,1\n";
  for (uint32_t i = 0; i <= kMostTableVcpus; ++i)
    absl::StrAppend(&many, i, ",", i, ",", i + 1, ",1\n");
  EXPECT_THAT(ErrorOf(ParseTable(open, "f")), HasSubstr("257 windows are open at one time"));
  EXPECT_THAT(ErrorOf(ParseTable(many, "f")), HasSubstr("names 1025 vCPUs"));
}

}  // namespace
}  // namespace slotshift
