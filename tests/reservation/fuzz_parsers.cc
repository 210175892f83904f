// Feeds mutations of the examples to every parser, under ASan and UBSan, and checks what must hold
// of each answer. Usage: fuzz_parsers [ROUNDS [SEED]], from the root of the tree.
#include <array>
#include <cstdlib>
#include <iostream>
#include <random>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "libvirt-hooks/mention.h"
#include "reservation/domain.h"
#include "reservation/libvirt/annotate.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/tables/table_file.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/host_cpu_list.h"
#include "reservation/text/text_file.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

constexpr std::array kFragments = {"\"",
                                   ",",
                                   ";",
                                   "\n",
                                   "\r",
                                   "#",
                                   "[",
                                   "]",
                                   "{",
                                   "}",
                                   "<",
                                   ">",
                                   "/>",
                                   "&amp;",
                                   "&#0;",
                                   "-",
                                   "^",
                                   ".",
                                   "%",
                                   "ms",
                                   "µs",
                                   "0",
                                   "1",
                                   "7",
                                   "1e99",
                                   "4294967296",
                                   "9223372036854775807",
                                   "999999999999999999999999",
                                   "null",
                                   "\xff\xfe",
                                   "\ufeff",
                                   "\u00a0",
                                   "\xf0\x9f",
                                   "<metadata/>",
                                   "<!DOCTYPE a>",
                                   "<![CDATA[<]]>",
                                   " core='1'",
                                   " current='1'",
                                   " cpuset='0-3'",
                                   "<?xml version='1.0' encoding='cp1252'?>"};

constexpr char kTunedDomain[] = R"(<domain><name>a</name><metadata xmlns:s="urn:slotshift:v1">
<s:reservation utilization="0.1" latency="5ms"><s:vcpu id="2" core="3"/></s:reservation></metadata>
<vcpu cpuset="1-4">3</vcpu><vcpus><vcpu id="0" enabled="yes"/><vcpu id="2" enabled="yes"/></vcpus>
<cputune><period>1000</period><quota>500</quota><global_quota>90000</global_quota>
<vcpupin vcpu="2" cpuset="3"/><vcpusched vcpus="0" scheduler="fifo" priority="1"/></cputune>
<cputune><cachetune vcpus="0"><cache id="0" level="3"/></cachetune></cputune>
<cpu><numa><cell cpus="2"/></numa></cpu><numatune><memnode cellid="0" nodeset="1"/></numatune>
</domain>)";

constexpr char kMarkdownTable[] = R"(## Plan B
Major frame is 40 ms, 1 tick = 1ms (ms)
| slot | Partition | Start | Duration | Period | Remarks |
|---|---|--:|--:|--:|---|
| | | ms | [ms] | ticks | |
| 0 | `a` | 0 | 4 | 20 | first |
| 1 | b | 4 | 6 | | |
| **Total** | | | 10 |
# times in ms
)";

constexpr char kNotedJson[] = R"(/* times in ms
*/ {"majorFrame": 20, "meta": {"by": ["a\"/"]}, "mode": "x", // core 1
"windows": [{"partition": "a", "start": 0, "end": 4, "note": "b"}]})";

constexpr char kArincTable[] = R"(<M><Partition PartitionIdentifier="1" PartitionName="a"/>
<Module_Schedule MajorFrameSeconds="0.02"><Partition_Schedule PartitionIdentifier="1"
PeriodSeconds="0.02" PeriodDurationSeconds="0.004"><Window_Schedule WindowStartSeconds="0"
WindowDurationSeconds="0.004"/><WindowConfiguration Cores="0"/><Extra a="1"/>
</Partition_Schedule></Module_Schedule></M>)";

class Fuzzer {
 public:
  explicit Fuzzer(uint32_t seed) : random_(seed) {}

  // False unless the parser both took and refused some, since then the run showed little.
  bool Run(const char* name, const std::vector<std::string>& samples, int rounds,
           absl::Status (Fuzzer::*parse)(const std::string&)) {
    int taken = 0;
    for (int round = 0; round < rounds; ++round) {
      input_ = samples[Below(samples.size())];
      for (size_t edits = 1 + Below(3); edits > 0; --edits) Mutate();
      const absl::StatusOr<std::string> text = DecodeText(input_, "f");
      // libvirt's XML and flags reach the parsers undecoded.
      const absl::Status status = (this->*parse)(text.value_or(input_));
      Require(status.ok() || absl::IsInvalidArgument(status), "an error is not InvalidArgument");
      Require(Printable(status.message()) == status.message(), "an error is not printable");
      taken += status.ok() ? 1 : 0;
    }
    std::cout << name << ": took " << taken << " of " << rounds << "\n";
    return taken > 0 && taken < rounds;
  }

  absl::Status DomainRound(const std::string& text) {
    // Its answer holds only for XML as libvirt writes it, but it must survive any.
    hook::MentionsReservation(text);
    const absl::StatusOr<Domain> domain = ParseDomain(text);
    if (!domain.ok()) return domain.status();
    for (const v1::VcpuRequest& vcpu : domain->vm.vcpus()) {
      Require(!IsPeriodic(vcpu) || !absl::IsInvalidArgument(MapDemand(DemandOf(vcpu), {}).status()),
              "a request is malformed");
    }
    if (!domain->HasReservation()) return absl::OkStatus();
    v1::VcpuRequest replacement;
    replacement.set_vcpu_class(v1::VCPU_CLASS_TABLE);
    const absl::StatusOr<Domain> again =
        ParseDomain(AnnotateDomain(text, "f", replacement).value_or(""));
    Require(again.ok() && again->vm.name() == domain->vm.name() &&
                again->vm.vcpus_size() == domain->vm.vcpus_size() &&
                again->vm.vcpus(0).vcpu_class() == v1::VCPU_CLASS_TABLE,
            "annotating damaged the domain");
    // A flavor's reservation has no element to amend.
    const auto amended = AmendReservation(text, "f", {{"extra", "true"}});
    Require(!amended.ok() || ParseDomain(*amended).ok(), "amending damaged the domain");
    return absl::OkStatus();
  }

  absl::Status TableRound(const std::string& text) {
    const bool choose = absl::StrContains(text, "Processor");
    const absl::StatusOr<TableFile> file =
        ParseTable(text, "f", {.processor = choose ? "0" : "", .plan = choose ? "normal" : ""});
    if (!file.ok()) return file.status();
    for (const std::string& warning : file->warnings) {
      Require(Printable(warning) == warning, "a warning is not printable");
    }
    const v1::Table* table = &file->table;
    for (const v1::TableEntry& entry : table->entries()) {
      Require(entry.wcet_slots() > 0 &&
                  entry.release_slot() + entry.wcet_slots() <= entry.deadline_slot() &&
                  entry.deadline_slot() <= table->cycle_slots(),
              "an entry does not fit its window");
    }
    return absl::OkStatus();
  }

  absl::Status CpuListRound(const std::string& text) {
    const auto cpus = ParseHostCpuList(text, 63);
    Require(!cpus.ok() || ParseCpuList(FormatCpuList(*cpus)) == cpus, "a CPU list changed");
    return cpus.status();
  }

  absl::Status ValueRound(const std::string& text) {
    const auto share = ParseUtilization(text);
    const auto time = ParseDuration(text);
    const auto cpus = ParseCpuList(text);
    const auto number = ParseInteger(text, -9, 99);
    Require(!share.ok() || ParseUtilization(FormatUtilization(*share)) == share, "a share changed");
    Require(!time.ok() || ParseDuration(FormatTimeSpan(*time)) == time, "a duration changed");
    Require(!cpus.ok() || ParseCpuList(FormatCpuList(*cpus)) == cpus, "a CPU list changed");
    Require(!number.ok() || (*number >= -9 && *number <= 99), "a number is out of range");
    return time.status();
  }

 private:
  size_t Below(size_t end) { return random_() % end; }

  void Mutate() {
    const size_t at = Below(input_.size() + 1);
    switch (Below(5)) {
      case 0:
        input_.erase(at, 1 + Below(12));
        break;
      case 1:
        input_.replace(at, 1, 1, static_cast<char>(Below(256)));
        break;
      case 2:
        input_.insert(at, input_.substr(Below(input_.size() + 1), Below(80)));
        break;
      case 3:
        input_.insert(at, kFragments[Below(kFragments.size())]);
        break;
      default:
        // Values, rather than the syntax round them.
        if (const size_t digit = input_.find_first_of("0123456789", at);
            digit != std::string::npos) {
          input_.replace(digit, 1, kFragments[Below(kFragments.size())]);
        }
    }
  }

  void Require(bool holds, const char* otherwise) const {
    if (holds) return;
    std::cerr << otherwise << " for \"" << absl::CHexEscape(input_) << "\"\n";
    std::abort();
  }

  std::mt19937 random_;
  std::string input_;
};

std::string Example(const char* name) {
  return ReadTextFile(absl::StrCat("examples/", name)).value();
}

}  // namespace
}  // namespace slotshift

int main(int argc, char** argv) {
  using slotshift::Example;
  using slotshift::Fuzzer;
  const int rounds = argc > 1 ? std::stoi(argv[1]) : 3000;
  Fuzzer fuzzer(argc > 2 ? std::stoul(argv[2]) : 1);
  const bool explored =
      fuzzer.Run("domains",
                 {Example("periodic.xml"), Example("table.xml"), slotshift::kTunedDomain}, rounds,
                 &Fuzzer::DomainRound) &&
      fuzzer.Run("flavors", {Example("nova.xml")}, rounds, &Fuzzer::DomainRound) &&
      fuzzer.Run("tables", {Example("table.json"), Example("table.csv")}, rounds,
                 &Fuzzer::TableRound) &&
      fuzzer.Run("notes", {slotshift::kMarkdownTable, slotshift::kNotedJson}, rounds,
                 &Fuzzer::TableRound) &&
      fuzzer.Run("schedules", {Example("schedules/xtratum.xml"), slotshift::kArincTable}, rounds,
                 &Fuzzer::TableRound) &&
      fuzzer.Run("CPU lists", {"domain,0-N:2/4,!5", "0x3,0000000f,,7 9", "all,^2"}, rounds,
                 &Fuzzer::CpuListRound) &&
      fuzzer.Run("values", {"20%", "0,25", "2.5 ms", "500µs", "0-3,^2,8", "42"}, rounds,
                 &Fuzzer::ValueRound);
  return explored ? 0 : 1;
}
