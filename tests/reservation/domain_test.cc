#include "reservation/domain.h"

#include "absl/strings/str_cat.h"
#include "reservation/libvirt/annotate.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/libvirt/domain_status.h"
#include "reservation/text/cpu_list.h"
#include "tests/reservation/outcome.h"

namespace slotshift {
namespace {

constexpr char kFifth[] = R"(utilization="20%" latency="10ms")";

std::string Reservation(const std::string& attributes, const std::string& children = "") {
  return absl::StrCat("<ss:reservation xmlns:ss=\"urn:slotshift:v1\" ", attributes,
                      children.empty() ? "/>" : ">" + children + "</ss:reservation>");
}

std::string DomainWith(const std::string& metadata, const std::string& rest = "<vcpu>2</vcpu>") {
  return absl::StrCat("<domain>\n<name>plc</name>\n<metadata>", metadata, "</metadata>\n", rest,
                      "</domain>");
}

// "ID ATTRIBUTES [@CORES]" for each vCPU.
std::vector<std::string> VcpusOf(const std::string& xml) {
  const Domain domain = ParseDomain(xml).value();
  std::vector<std::string> vcpus;
  for (const v1::VcpuRequest& vcpu : domain.vm.vcpus()) {
    const std::string cores =
        FormatCpuList({vcpu.allowed_cores().begin(), vcpu.allowed_cores().end()});
    vcpus.push_back(
        absl::StrCat(vcpu.id(), " ", FormatAttributes(vcpu), cores.empty() ? "" : " @", cores));
  }
  return vcpus;
}

// The pins of each kind of its I/O threads.
std::vector<std::string> IoPinsOf(const std::string& rest, const std::string& more = "") {
  const Domain domain = ParseDomain(DomainWith(Reservation(kFifth + more), rest)).value();
  std::vector<std::string> pins;
  for (const v1::IoThreads& threads : domain.vm.io_threads()) {
    pins.push_back(FormatCpuList({threads.allowed_cpus().begin(), threads.allowed_cpus().end()}));
  }
  return pins;
}

TEST(DomainIo, OnlyADomainWithADeviceThatQemuServesHasIoThreads) {
  using Pins = std::vector<std::string>;
  const std::string disk = "<devices><disk type='file'/></devices>";
  EXPECT_EQ(IoPinsOf("<devices><serial/><interface type='hostdev'/></devices>"), Pins());
  EXPECT_EQ(IoPinsOf("<devices><interface type='bridge'/></devices>"), Pins({""}));
  EXPECT_EQ(IoPinsOf(disk, " io='none'"), Pins());
  EXPECT_EQ(IoPinsOf("<vcpu cpuset='2-5'>1</vcpu>" + disk), Pins({"2-5"}));
  EXPECT_EQ(IoPinsOf("<iothreads>4</iothreads><cputune><iothreadpin iothread='1' cpuset='1'/>"
                     "<iothreadpin iothread='2' cpuset='0,4'/><iothreadpin iothread='3' "
                     "cpuset='1'/><emulatorpin cpuset='0,4'/></cputune>" +
                     disk),
            Pins({"0,4", "1", ""}));
}

TEST(DomainIo, TheAttributeIsAShareOrNone) {
  EXPECT_EQ(VcpusOf(DomainWith(
                Reservation(kFifth + std::string(" io='5%'"), "<ss:vcpu id='1' io=' None '/>"))),
            std::vector<std::string>({absl::StrCat("0 ", kFifth, " io=\"5%\""),
                                      absl::StrCat("1 ", kFifth, " io=\"none\"")}));
  const auto wrong = ParseDomain(DomainWith(Reservation(kFifth + std::string(" io='lots'"))));
  EXPECT_THAT(std::string(wrong.status().message()), testing::ContainsRegex("io=.*lots.*none"));
}

TEST(DomainIo, ARealTimePolicyForThoseThreadsIsBoundedAndTheUserIsTold) {
  const std::string rest =
      "<cputune><emulatorsched scheduler='fifo' priority='1'/></cputune><devices><disk/></devices>";
  EXPECT_THAT(ParseDomain(DomainWith(Reservation(kFifth), rest))->warnings,
              testing::ElementsAre(testing::HasSubstr("<emulatorsched> holds only within")));
  EXPECT_THAT(
      ParseDomain(DomainWith(Reservation(kFifth + std::string(" io='none'")), rest))->warnings,
      testing::IsEmpty());
}

std::string OnlineIn(const std::string& rest) {
  const Domain domain = ParseDomain(DomainWith(Reservation(kFifth), rest)).value();
  std::vector<int> ids;
  for (const v1::VcpuRequest& vcpu : domain.vm.vcpus()) ids.push_back(static_cast<int>(vcpu.id()));
  return FormatCpuList(ids);
}

std::string ErrorIn(const std::string& metadata, const std::string& rest = "<vcpu>2</vcpu>") {
  return ErrorOf(ParseDomain(DomainWith(metadata, rest), "f"));
}

TEST(Metadata, AChildOverridesTheRoot) {
  EXPECT_THAT(
      VcpusOf(DomainWith(
          Reservation(kFifth,
                      R"(<ss:vcpu id="1" latency="4ms" core="3" extra="true" reclaim="halt"/>
                                                        <ss:vcpu id="2" class="table"/>)"),
          "<vcpu>3</vcpu>")),
      ElementsAre(R"(0 utilization="20%" latency="10ms")",
                  R"(1 utilization="20%" latency="4ms" core="3" extra="true" reclaim="halt")",
                  R"(2 class="table")"));
}

TEST(Metadata, AnElementStatesItsShareInOneOfTwoFormsAndAChildMayUseTheOther) {
  const std::string children = R"(<ss:vcpu id="1" budget="3ms"/>
                                  <ss:vcpu id="2" utilization="5%" latency="1ms"/>)";
  EXPECT_THAT(
      VcpusOf(DomainWith(Reservation(R"(budget="2ms" period="10ms")", children), "<vcpu>3</vcpu>")),
      ElementsAre(R"(0 budget="2ms" period="10ms")", R"(1 budget="3ms" period="10ms")",
                  R"(2 utilization="5%" latency="1ms")"));
  EXPECT_THAT(ErrorIn(Reservation(kFifth, R"(<ss:vcpu id="1" budget="3ms"/>)")),
              HasSubstr("period is missing"));
  EXPECT_THAT(ErrorIn(Reservation(R"(budget="2ms" period="10ms" latency="4ms")")),
              HasSubstr("keep one of the two pairs"));
}

TEST(Metadata, NumatuneNamesTheNodesOfEachVcpusCellOrElseTheGuests) {
  const auto tuned = [](const std::string& tuning) {
    return DomainWith(Reservation(kFifth),
                      R"(<vcpu>3</vcpu><cpu><numa><cell cpus="1"/><cell cpus="0"/></numa></cpu>)"
                      "<numatune>" +
                          tuning + "</numatune>");
  };
  const auto nodes_of = [&](const std::string& tuning) {
    const Domain domain = ParseDomain(tuned(tuning)).value();
    std::vector<std::string> nodes;
    for (const v1::VcpuRequest& vcpu : domain.vm.vcpus()) {
      nodes.push_back(FormatCpuList({vcpu.numa_nodes().begin(), vcpu.numa_nodes().end()}));
    }
    return nodes;
  };
  EXPECT_THAT(nodes_of(R"(<memory mode="strict" nodeset="1-4,^3"/>)"),
              ElementsAre("1-2,4", "1-2,4", "1-2,4"));
  EXPECT_THAT(nodes_of(R"(<memnode cellid="0" nodeset="3"/><memnode cellid="1" nodeset="1"/>)"),
              ElementsAre("1", "3", "3"));
  EXPECT_THAT(nodes_of(R"(<memory nodeset="0-1"/><memnode cellid="1" nodeset="1"/>)"),
              ElementsAre("1", "0-1", "0-1"));
  EXPECT_THAT(nodes_of(R"(<memory mode="strict" placement="auto"/>)"), ElementsAre("", "", ""));
  EXPECT_THAT(ErrorOf(ParseDomain(tuned(R"(<memnode cellid="2" nodeset="1"/>)"))),
              HasSubstr("<memnode> is for cell 2"));
}

TEST(Metadata, WakeupPassesOnlyToClassesWithABudget) {
  EXPECT_THAT(VcpusOf(DomainWith(Reservation(std::string(kFifth) + R"( wakeup="immediate")",
                                             R"(<ss:vcpu id="1" wakeup=" Slot " reclaim="halt"/>
      <ss:vcpu id="2" class="aperiodic"/><ss:vcpu id="3" class="table"/>
      <ss:vcpu id="4" class="best-effort"/>)"),
                                 "<vcpu>5</vcpu>")),
              ElementsAre(R"(0 utilization="20%" latency="10ms" wakeup="immediate")",
                          R"(1 utilization="20%" latency="10ms" reclaim="halt" wakeup="slot")",
                          R"(2 class="aperiodic" wakeup="immediate")", R"(3 class="table")",
                          R"(4 class="best-effort")"));
}

TEST(Metadata, IsMatchedByUriWhereverThatIsDeclared) {
  for (const char* metadata :
       {R"(<metadata><reservation xmlns="urn:slotshift:v1" class="table"/></metadata>)",
        R"(<metadata xmlns:x="urn:slotshift:v1"><x:reservation Class=" TABLE "/></metadata>)"}) {
    EXPECT_THAT(VcpusOf(absl::StrCat("<domain><name>a</name>", metadata, "</domain>")),
                ElementsAre(R"(0 class="table")"));
  }
}

TEST(Metadata, OthersAreLeftAlone) {
  const Domain domain = ParseDomain(DomainWith(R"(<ss:reservation xmlns:ss="urn:other" latency="1">
      <ss:name>x</ss:name></ss:reservation><undeclared:x/>)",
                                               "<vcpu>many</vcpu><uuid> AB </uuid>"))
                            .value();
  EXPECT_FALSE(domain.HasReservation());
  EXPECT_EQ(domain.vm.name(), "plc");
  EXPECT_EQ(domain.vm.uuid(), "ab");
}

TEST(Metadata, ErrorsNameDomainAttributeAndFix) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {Reservation(R"(utilisation="20%")"),
       R"("utilisation" is unknown; did you mean "utilization"?)"},
      {Reservation(R"(utilization="20")"),
       R"(utilization="20" is ambiguous without a percent sign; write 20%)"},
      {Reservation(R"(latency="10")"), R"(latency="10" has no unit; write 10ms)"},
      {Reservation(R"(utilization="20%")"), "vCPU 0: latency is missing; add"},
      {Reservation(R"(latency="1ms")"), "vCPU 0: utilization is missing; add"},
      {Reservation(""), "utilization and latency are missing"},
      {Reservation(R"(class="perodic")"),
       R"(class="perodic" is unknown; did you mean "periodic"?)"},
      {Reservation(R"(extra="maybe")"), R"(extra="maybe" is neither true nor false)"},
      {Reservation(R"(reclaim="yes")"), R"(reclaim="yes" is unknown; use halt)"},
      {Reservation(R"(wakeup="now")"), R"(wakeup="now" is unknown; use immediate or slot)"},
      {Reservation(R"(wake-up="slot")"), R"(did you mean "wakeup"?)"},
      {Reservation(R"(class="table" wakeup="immediate")"), "runs only in its windows"},
      {Reservation(R"(class="best-effort" wakeup="slot")"), "has no budget; remove it"},
      {Reservation(R"(class="aperiodic" wakeup="immediate")",
                   R"(<ss:vcpu id="1" reclaim="halt"/>)"),
       R"(vCPU 1: wakeup="immediate" keeps a halted guest's budget)"},
      {Reservation(R"(core="1-2")"), R"(core="1-2" is not a whole number)"},
      {Reservation(R"(core="1" Core="2")"), R"("Core" is repeated)"},
      {Reservation(R"(class="best-effort" utilization="20%")"),
       "promises no utilization or latency"},
      {Reservation(kFifth, R"(<ss:vcpu id="1" class="table" latency="1ms"/>)"),
       "promises no utilization"},
      {Reservation(kFifth, R"(<ss:vcpu id="2"/>)"),
       R"(id="2" is out of range; write a whole number from 0 to 1)"},
      {Reservation(kFifth, R"(<ss:vcpu id="1"/><ss:vcpu id="1"/>)"), "is repeated"},
      {Reservation(kFifth, "<ss:vcpu/>"), "<vcpu> lacks its id"},
      {Reservation(kFifth, R"(<ss:cpu id="1"/>)"), R"(the element "cpu" is unknown)"},
      {Reservation(kFifth, "20%"), "means nothing"},
      {Reservation(kFifth) + Reservation(kFifth), "second <reservation>"},
      {"<x>" + Reservation(kFifth) + "</x>", "directly inside"},
      {R"(<ss:reserve xmlns:ss="urn:slotshift:v1"/>)", "use <reservation>"},
      {R"(<ss:reservation xmlns:ss="urn:slotshift:v2"/>)", R"(xmlns:ss="urn:slotshift:v1")"},
      {R"(<ss:reservation xmlns:ss="urn:slotshfit:v1" latency="1ms"/>)",
       R"(xmlns:ss="urn:slotshift:v1")"},
      {R"(<ss:reservation utilization="20%"/>)", R"(xmlns:ss="urn:slotshift:v1")"},
  };
  for (const auto& [metadata, expected] : cases) {
    EXPECT_THAT(ErrorIn(metadata), StartsWith("f:3: domain \"plc\": ")) << metadata;
    EXPECT_THAT(ErrorIn(metadata), HasSubstr(expected));
  }
}

TEST(Domain, OnlineVcpusFollowLibvirt) {
  EXPECT_EQ(OnlineIn(""), "0");
  EXPECT_EQ(OnlineIn("<vcpu> 4 </vcpu>"), "0-3");
  EXPECT_EQ(OnlineIn("<vcpu current='2'>8</vcpu>"), "0-1");
  EXPECT_EQ(OnlineIn(R"(<vcpu current="3">8</vcpu><vcpus><vcpu id="7" enabled="yes"/>
      <vcpu id="0" enabled="yes"/><vcpu id="1" enabled="no"/><vcpu id="6" enabled="yes"/></vcpus>)"),
            "0,6-7");
  EXPECT_THAT(
      ErrorIn(Reservation(kFifth), R"(<vcpu>2</vcpu><vcpus><vcpu id="1" enabled="yes"/></vcpus>)"),
      HasSubstr("vCPU 0 is not enabled"));
  EXPECT_THAT(ErrorIn(Reservation(kFifth), "<vcpu>1025</vcpu>"), HasSubstr("at most 1024"));
}

TEST(Domain, PinsLimitTheCores) {
  const std::string pins =
      R"(<vcpu cpuset="1-4,^3">2</vcpu><cputune><vcpupin vcpu="1" cpuset="6,8"/></cputune>)";
  EXPECT_THAT(VcpusOf(DomainWith(Reservation("class='table'"), pins)),
              ElementsAre(R"(0 class="table" @1-2,4)", R"(1 class="table" @6,8)"));
  EXPECT_THAT(ErrorIn(Reservation("class='table' core='2'"), pins),
              HasSubstr(R"(vCPU 1: core="2" is outside the <vcpupin> cpuset 6,8)"));
}

TEST(Domain, SchedulerAndQuotaAreExplained) {
  const auto tuned = [](const std::string& tuning) {
    return ParseDomain(
        DomainWith(Reservation(kFifth), "<vcpu>2</vcpu><cputune>" + tuning + "</cputune>"));
  };
  EXPECT_THAT(tuned("<vcpusched vcpus='0-1' scheduler='fifo' priority='89'/>").value().warnings,
              ElementsAre(HasSubstr("the reservation overrides that")));
  EXPECT_THAT(ErrorOf(tuned("<vcpusched vcpus='1' scheduler='rr' priority='90'/>")),
              HasSubstr("would take the slots of admitted VMs"));
  EXPECT_THAT(
      tuned("<quota>-1</quota><global_quota>17592186044415</global_quota>").value().warnings,
      ElementsAre());
  EXPECT_THAT(tuned("<quota>20000</quota>").value().warnings,
              ElementsAre(HasSubstr("no quota to promised slots")));
  EXPECT_THAT(ErrorOf(tuned("<period>200000</period><quota>20000</quota>")),
              HasSubstr("<quota> limits each vCPU to 10% of a core, but its share is 20%"));
  EXPECT_THAT(ErrorOf(tuned("<global_quota>30000</global_quota>")), HasSubstr("its share is 40%"));
}

TEST(Xml, DeclaresNoEntitiesAndStaysWithinItsLimits) {
  for (const char* doctype : {R"(<!DOCTYPE domain [<!ENTITY x SYSTEM "examples/table.csv">]>)",
                              R"(<!DOCTYPE domain SYSTEM "examples/table.csv">)",
                              R"(<!DOCTYPE domain [<!ENTITY y "yy"><!ENTITY x "&y;&y;">]>)"}) {
    EXPECT_THAT(ErrorOf(ParseDomain(absl::StrCat(doctype, "<domain><name>&x;</name></domain>"))),
                HasSubstr("<!DOCTYPE> could declare entities"));
  }
  std::string deep;
  for (int depth = 0; depth < 100000; ++depth) deep += "<a>";
  EXPECT_THAT(ErrorOf(ParseDomain(deep)), HasSubstr("nested more than 512"));
  EXPECT_THAT(ErrorOf(ParseDomain(std::string(33 << 20, '<'))), HasSubstr("larger than the limit"));
  EXPECT_THAT(ErrorOf(ParseDomain("<domain>\n<name>a</domain>", "f")),
              StartsWith("f:2: this is not well-formed"));
  EXPECT_THAT(ErrorOf(ParseDomain("<network/>")), HasSubstr("not libvirt's <domain>"));
}

TEST(Xml, ReadsTheDeepestAndLongestStatusThatLibvirtWrites) {
  // As deep as libvirt reads, one level down. The layers of many disks make it this long.
  std::string xml = "<domstatus pid='7'><domain>";
  for (int depth = 0; depth < 256; ++depth) xml += "<backingStore>";
  xml.append(12 << 20, ' ');
  for (int depth = 0; depth < 256; ++depth) xml += "</backingStore>";
  EXPECT_EQ(ParseDomainStatus(xml + "</domain></domstatus>", "f").value().process, 7);
}

TEST(Xml, ReadsEscapesInNames) {
  EXPECT_EQ(
      ParseDomain("<domain><name>a&amp;b&#252; <![CDATA[<c>]]></name></domain>").value().vm.name(),
      "a&bü <c>");
}

std::string Annotated(const std::string& xml) {
  v1::VcpuRequest vcpu;
  vcpu.set_utilization_ppm(200000);
  vcpu.set_latency_us(10000);
  return AnnotateDomain(xml, "f", vcpu).value();
}

TEST(Annotate, AddsMetadataAndKeepsEveryOtherByte) {
  const std::string head =
      "<!-- é -->\n<domain  type='kvm' >\n\t<name>a</name>\n\t<title>x>y</title>";
  const std::string tail = "\n\t<vcpu\n>1</vcpu>stray</domain>\n";
  EXPECT_EQ(Annotated(head + tail),
            head + "\n\t<metadata>\n\t\t" + Reservation(kFifth) + "\n\t</metadata>" + tail);
}

TEST(Annotate, JoinsOrReplacesWhatIsThere) {
  const std::string other = "<o:x xmlns:o='urn:o' a='>'/>";
  EXPECT_EQ(Annotated(DomainWith(other)), DomainWith(other + Reservation(kFifth)));
  const std::string old = Reservation("utilisation='1'", "<ss:vcpu id='9'/>");
  EXPECT_EQ(Annotated(DomainWith(old + other + old)), DomainWith(other + Reservation(kFifth)));
  EXPECT_EQ(Annotated("<domain><name>a</name><metadata /></domain>"),
            "<domain><name>a</name><metadata >" + Reservation(kFifth) + "</metadata></domain>");
}

TEST(Annotate, FindsItsPlaceFarIntoALongFile) {
  const std::string padding = "<o:x xmlns:o='urn:o'>" + std::string(100000, 'x') + "</o:x>";
  EXPECT_TRUE(Annotated(DomainWith(padding + Reservation("class='table'") + padding)) ==
              DomainWith(padding + Reservation(kFifth) + padding));
}

TEST(Annotate, NamesTheLineThatRulesTheReservationOut) {
  v1::VcpuRequest vcpu;
  vcpu.set_vcpu_class(v1::VCPU_CLASS_TABLE);
  vcpu.set_core(2);
  for (const char* third_line :
       {"<vcpu cpuset='3'>1</vcpu>", "<vcpus><vcpu id='0' enabled='no'/></vcpus>",
        "<cputune><vcpusched vcpus='0' scheduler='fifo' priority='95'/></cputune>"}) {
    const std::string xml = absl::StrCat("<domain>\n <name>a</name>\n", third_line, "</domain>");
    EXPECT_THAT(ErrorOf(AnnotateDomain(xml, "f", vcpu)), StartsWith("f:3: domain \"a\": "));
  }
}

TEST(Annotate, DeclaresTheEncodingThatItWrites) {
  EXPECT_THAT(Annotated("<?xml version='1.0' encoding='UTF-16'?>" + DomainWith("")),
              StartsWith("<?xml version='1.0' encoding='UTF-8'?><domain>"));
}

}  // namespace
}  // namespace slotshift
