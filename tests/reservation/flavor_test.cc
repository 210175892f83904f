// Reservations in the extra specs of Nova's flavors.
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "reservation/domain.h"
#include "tests/reservation/outcome.h"

namespace slotshift {
namespace {

using Specs = std::vector<std::pair<std::string, std::string>>;

std::string Instance(const Specs& specs, const std::string& more_metadata = "") {
  std::string elements;
  for (const auto& [name, value] : specs) {
    absl::StrAppend(&elements, "\n<n:extraSpec name='", name, "'>", value, "</n:extraSpec>");
  }
  return absl::StrCat(
      "<domain><name>i</name><vcpu cpuset='2-3'>2</vcpu><metadata>"
      "<n:instance xmlns:n='http://openstack.org/xmlns/libvirt/nova/1.1'>"
      "<n:flavor name='plc'><n:extraSpecs>",
      elements, "</n:extraSpecs></n:flavor></n:instance>", more_metadata, "</metadata></domain>");
}

std::string OwnElement(const std::string& attributes) {
  return absl::StrCat("<reservation xmlns='urn:slotshift:v1' ", attributes, "/>");
}

// The request, or the error.
std::string AskedBy(const std::string& xml) {
  const absl::StatusOr<Domain> domain = ParseDomain(xml);
  return domain.ok() ? domain->vm.SerializeAsString() : ErrorOf(domain);
}

TEST(Flavor, SpecsAreTakenAndRefusedAsTheSameAttributesAre) {
  const std::vector<std::pair<Specs, bool>> cases = {
      {{{"utilization", "20%"}, {"latency", "10ms"}}, true},
      {{{"Utilization", " 0,2\n"}, {"latency", "2.5 ms"}, {"core", "3"}, {"extra", "True"}}, true},
      {{{"class", "aperiodic"}, {"wakeup", "slot"}, {"reclaim", "halt"}}, true},
      {{{"class", "best-effort"}}, true},
      {{{"utilisation", "20%"}, {"latency", "10ms"}}, false},
      {{{"utilization", "20%"}}, false},
      {{{"extra", "true"}}, false},
      {{{"utilization", "20"}, {"latency", "10ms"}}, false},
      {{{"utilization", ""}, {"latency", "10ms"}}, false},
      {{{"utilization", "20%"}, {"latency", "10ms"}, {"core", "1"}}, false},
      {{{"class", "table"}, {"latency", "10ms"}}, false}};
  for (const auto& [attributes, good] : cases) {
    Specs specs = {{"hw:cpu_policy", "shared"}};
    std::string written;
    for (const auto& [name, value] : attributes) {
      specs.emplace_back("slotshift:" + name, value);
      absl::StrAppend(&written, name, "='", value, "' ");
    }
    const std::string own = Instance({}, OwnElement(written));
    EXPECT_EQ(ParseDomain(own).ok(), good) << written;
    EXPECT_EQ(
        AskedBy(Instance(specs)),
        AskedBy(own) + (good ? "" : " (in the slotshift: extra specs of the flavor \"plc\")"));
  }
}

TEST(Flavor, AMisspeltScopeIsRefused) {
  for (const std::string name :
       {"slotshfit:latency", "slot-shift:latency", "slotshif:latency", "slotshift :latency",
        "hw:slotshift:latency", "slotshift.latency", "SLOTSHIFT_LATENCY"}) {
    EXPECT_THAT(ErrorOf(ParseDomain(Instance({{"a", "b"}, {name, "10ms"}}), "f")),
                StartsWith(absl::StrCat("f:3: domain \"i\": \"", name, "\" is unknown")));
  }
  EXPECT_THAT(AskedBy(Instance({{"slotshift:class", "table"}, {"SlotShift:Class", "table"}})),
              HasSubstr("is repeated"));
}

TEST(Flavor, OtherSpecsAreNotOurs) {
  for (const char* name :
       {"resources:CUSTOM_SLOTSHIFT_PPM", "resources_slotshift:VCPU", "trait:CUSTOM_SLOTSHIFT",
        "aggregate_instance_extra_specs:slotshift", "slotshift", "timeshift:latency", ":", ""}) {
    EXPECT_FALSE(ParseDomain(Instance({{name, "1"}})).value().HasReservation()) << name;
  }
}

TEST(Flavor, OnlyNovasNamespaceCountsInAnyVersion) {
  const std::string xml = Instance({{"slotshift:class", "table"}});
  const auto reserves = [&](const char* from, const char* to) {
    return ParseDomain(absl::StrReplaceAll(xml, {{from, to}})).value().HasReservation();
  };
  EXPECT_TRUE(reserves("nova/1.1", "nova/1.2"));
  EXPECT_FALSE(reserves("openstack.org", "example.org"));
}

TEST(Flavor, TheRealTimeMaskChoosesTheVcpusThatAreReserved) {
  const auto reserved = [](const std::string& mask, const std::string& tuning = "") {
    const absl::StatusOr<Domain> domain =
        ParseDomain(absl::StrReplaceAll(Instance({{"slotshift:utilization", "20%"},
                                                  {"slotshift:latency", "10ms"},
                                                  {"hw:cpu_realtime_mask", mask}}),
                                        {{">2</vcpu>", ">4</vcpu>" + tuning}}));
    if (!domain.ok()) return ErrorOf(domain);
    std::string ids;
    for (const v1::VcpuRequest& vcpu : domain->vm.vcpus()) {
      if (vcpu.vcpu_class() != v1::VCPU_CLASS_BEST_EFFORT) absl::StrAppend(&ids, vcpu.id());
    }
    return ids;
  };
  EXPECT_EQ(reserved("^0"), "123");
  EXPECT_EQ(reserved("^0-1"), "23");
  EXPECT_EQ(reserved("0,^2,1-2"), "01");
  // As for an image with a mask of its own.
  EXPECT_EQ(
      reserved("^0", "<cputune><vcpusched vcpus='3' scheduler='fifo' priority='1'/></cputune>"),
      "3");
  for (const char* mask : {"^0-3", "4", "first"}) {
    EXPECT_THAT(reserved(mask), HasSubstr("hw:cpu_realtime_mask is"));
  }
}

TEST(Flavor, OurOwnElementWinsWholeAndSaysSo) {
  const std::string own = OwnElement("utilization='30%' latency='20ms'");
  const std::string both = Instance({{"slotshift:extra", "true"}, {"slotshift:typo", "1"}}, own);
  EXPECT_EQ(AskedBy(both), AskedBy(Instance({}, own)));
  EXPECT_THAT(ParseDomain(both).value().warnings, ElementsAre(HasSubstr("the flavor \"plc\"")));
}

}  // namespace
}  // namespace slotshift
