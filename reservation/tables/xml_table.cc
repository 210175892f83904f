// The formats nest a schedule's parts, so a window takes what its enclosing elements say:
//
//   XtratuM          Processor > Plan > Slot, with the names under PartitionTable
//   ARINC 653        Module_Schedule > Partition_Schedule > Window_Schedule, in seconds
//   its later form   Schedules > (Schedule >) PartitionTimeWindow, in nanoseconds
#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/algorithm/container.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "reservation/errors/status_macros.h"
#include "reservation/tables/table_formats.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"
#include "reservation/text/xml.h"

namespace slotshift {
namespace {

constexpr std::array kPlanElements = {"Plan", "Module_Schedule", "Schedules", "Schedule"};
constexpr std::array kWindowElements = {"Slot", "Window_Schedule", "PartitionTimeWindow"};
// These number things, or steer what a partition does with its time. The period is checked.
constexpr std::array kIdleAttributes = {"id",
                                        "name",
                                        "WindowIdentifier",
                                        "ScheduleIdentifier",
                                        "ScheduleName",
                                        "InitialModuleSchedule",
                                        "PartitionIdentifier",
                                        "partitionId",
                                        "PartitionPeriodStart",
                                        "PeriodicProcessingStart",
                                        "SetModuleSchedule",
                                        "ScheduleChangeAction",
                                        "PeriodSeconds",
                                        "PeriodDurationSeconds"};

using Values = std::map<Field, TableValue>;
using CoresByWindow = std::map<std::string, std::vector<std::string>>;

std::string WindowKey(const XmlElement& element) {
  return LabelKey(element.Attribute("WindowIdentifier").value_or(""));
}

class XmlTableReader {
 public:
  explicit XmlTableReader(TableLayout& layout) : layout_(layout) {}

  absl::Status Read(const XmlElement& root) && {
    CollectPartitions(root);
    SS_RETURN_IF_ERROR(Walk(root, {}, /*in_plan=*/false));
    if (!layout_.entries().empty()) return absl::OkStatus();
    return layout_.Error(root.line,
                         absl::StrCat("the XML under ", Quoted(root.name),
                                      " has no schedule; give ARINC 653's <Module_Schedule> or "
                                      "<Schedules>, or XtratuM's <CyclicPlanTable>"));
  }

 private:
  static std::optional<std::string> Either(const XmlElement& element, const char* one,
                                           const char* other) {
    return element.Attribute(one) ? element.Attribute(one) : element.Attribute(other);
  }

  void CollectPartitions(const XmlElement& element) {
    const auto id = Either(element, "id", "PartitionIdentifier");
    const auto name = Either(element, "name", "PartitionName");
    if (element.name == "Partition" && id && name) partition_names_[LabelKey(*id)] = *name;
    for (const XmlElement& child : element.children) CollectPartitions(child);
  }

  static void Label(Field field, const char* title, const std::string& id, const std::string& name,
                    const XmlElement& element, Values& values) {
    values[field] = {{field, title}, id.empty() ? name : id, element.line, name};
  }

  absl::Status ReadAttributes(const XmlElement& element, Values& values) {
    for (const XmlAttribute& attribute : element.attributes) {
      if (!attribute.uri.empty() || absl::c_linear_search(kIdleAttributes, attribute.name))
        continue;
      Title title = ReadTitle(attribute.name);
      if (title.field == Field::kUnsupported) {
        return layout_.Unsupported("attribute", attribute.name, element.line);
      }
      if (IsIgnored(title.field)) {
        layout_.Ignore("attribute", attribute.name, element.line);
      } else if (title.field != Field::kCycle || Folded(attribute.value) != "automatic") {
        const bool later_form = element.name == "PartitionTimeWindow" ||
                                element.name == "Schedules" || element.name == "Schedule";
        if (later_form && title.unit.empty()) title.unit = "ns";
        values[title.field] = {.title = title, .text = attribute.value, .line = element.line};
      }
    }
    const auto id = Either(element, "partitionId", "PartitionIdentifier");
    if (!id || element.Attribute("PartitionName")) return absl::OkStatus();
    const auto name = partition_names_.find(LabelKey(*id));
    if (name == partition_names_.end()) {
      return layout_.Error(element.line,
                           absl::StrCat("no <Partition> gives partition ", Quoted(*id),
                                        " a name; add one, with the VM's name"));
    }
    values[Field::kPartition] = {{Field::kPartition, "partition"}, name->second, element.line};
    return absl::OkStatus();
  }

  // The windows must spell out the whole frame. Those of one period alone would be misread.
  absl::Status CheckPeriods(const XmlElement& partition, const Values& values) {
    const auto seconds = [](const std::optional<std::string>& text) {
      return ParseDuration(text.value_or("") + "s").value_or(absl::ZeroDuration());
    };
    const absl::Duration period = seconds(partition.Attribute("PeriodSeconds"));
    if (period == absl::ZeroDuration() || !values.contains(Field::kCycle)) return absl::OkStatus();
    const int64_t periods = seconds(values.at(Field::kCycle).text) / period;
    absl::Duration total;
    absl::Duration last_end;
    for (const XmlElement& window : partition.children) {
      const absl::Duration length = seconds(window.Attribute("WindowDurationSeconds"));
      total += length;
      last_end = std::max(last_end, seconds(window.Attribute("WindowStartSeconds")) + length);
    }
    const absl::Duration needed = periods * seconds(partition.Attribute("PeriodDurationSeconds"));
    if (total >= needed) return absl::OkStatus();
    const std::string problem =
        absl::StrCat("PeriodSeconds and PeriodDurationSeconds ask for ", FormatTimeSpan(needed),
                     " in each major frame, but the windows give ", FormatTimeSpan(total));
    if (last_end <= (periods - 1) * period) {
      return layout_.Error(partition.line, problem + "; list the windows of every period");
    }
    layout_.Warn(partition.line, problem + "; the windows count");
    return absl::OkStatus();
  }

  // AIR's <WindowConfiguration>s stand beside the windows. Returns their Cores by window.
  absl::StatusOr<CoresByWindow> ReadCores(const XmlElement& partition) const {
    std::set<std::string> windows;
    for (const XmlElement& child : partition.children) {
      if (child.name == "Window_Schedule") windows.insert(WindowKey(child));
    }
    CoresByWindow cores;
    for (const XmlElement& child : partition.children) {
      if (child.name != "WindowConfiguration") continue;
      std::vector<std::string>& listed = cores[WindowKey(child)] = absl::StrSplit(
          child.Attribute("Cores").value_or(""), absl::ByAnyChar(";, "), absl::SkipEmpty());
      if (windows.erase(WindowKey(child)) == 0 || listed.empty()) {
        return layout_.Error(child.line,
                             "<WindowConfiguration> needs Cores, and the WindowIdentifier of a "
                             "<Window_Schedule> beside it that has no other");
      }
    }
    return cores;
  }

  absl::Status AddWindow(const XmlElement& window, Values values) {
    values.try_emplace(Field::kVcpu, TableValue{{Field::kVcpu, "vcpu"}, "0", window.line});
    SS_RETURN_IF_ERROR(layout_.StartEntry(window.line));
    for (const auto& [field, value] : values) SS_RETURN_IF_ERROR(layout_.Put(value));
    return absl::OkStatus();
  }

  // The partition's vCPUs take the window's cores in order.
  absl::Status AddWindowOnItsCores(const XmlElement& window, Values values) {
    const auto cores = cores_.find(WindowKey(window));
    if (cores == cores_.end()) return AddWindow(window, std::move(values));
    for (size_t vcpu = 0; vcpu < cores->second.size(); ++vcpu) {
      values[Field::kVcpu] = {{Field::kVcpu, "vcpu"}, absl::StrCat(vcpu), window.line};
      Label(Field::kProcessor, "Cores", cores->second[vcpu], "", window, values);
      SS_RETURN_IF_ERROR(AddWindow(window, values));
    }
    return absl::OkStatus();
  }

  absl::Status CheckForeign(const XmlElement& element) {
    layout_.Ignore("element", element.name, element.line);
    for (const XmlAttribute& attribute : element.attributes) {
      if (IsIgnored(ReadTitle(attribute.name).field)) continue;
      return layout_.Unsupported("attribute", attribute.name, element.line);
    }
    for (const XmlElement& child : element.children) SS_RETURN_IF_ERROR(CheckForeign(child));
    return absl::OkStatus();
  }

  absl::Status Walk(const XmlElement& element, Values values, bool in_plan) {
    const bool is_window = in_plan && absl::c_linear_search(kWindowElements, element.name);
    if (element.name == "Processor") {
      Label(Field::kProcessor, "Processor", element.Attribute("id").value_or(""), "", element,
            values);
    } else if (element.name == "FixedPriority") {
      layout_.Warn(element.line, "a processor with fixed priorities has no plan, and is left out");
    } else if (absl::c_linear_search(kPlanElements, element.name)) {
      in_plan = true;
      const std::string id = Either(element, "id", "ScheduleIdentifier").value_or("");
      const std::string name = Either(element, "name", "ScheduleName").value_or("");
      const std::string position = absl::StrCat(plans_[element.name]++);
      Label(Field::kPlan, "plan", id.empty() && name.empty() ? position : id, name, element,
            values);
    } else if (in_plan && !is_window && element.name != "Partition_Schedule") {
      return CheckForeign(element);
    }
    if (element.name == "Processor") plans_.clear();
    if (in_plan) SS_RETURN_IF_ERROR(ReadAttributes(element, values));
    const bool is_partition = element.name == "Partition_Schedule";
    if (is_partition) {
      SS_RETURN_IF_ERROR(CheckPeriods(element, values));
      SS_ASSIGN_OR_RETURN(cores_, ReadCores(element));
    }
    if (is_window) SS_RETURN_IF_ERROR(AddWindowOnItsCores(element, values));
    for (const XmlElement& child : element.children) {
      if (is_partition && child.name == "WindowConfiguration") continue;
      SS_RETURN_IF_ERROR(Walk(child, values, in_plan));
    }
    if (is_partition) cores_.clear();
    return absl::OkStatus();
  }

  TableLayout& layout_;
  std::map<std::string, std::string> partition_names_;
  // How many plans there have been on this processor, to number those that have no id.
  std::map<std::string, int> plans_;
  // Of the <Partition_Schedule> that is being read.
  CoresByWindow cores_;
};

}  // namespace

absl::Status ReadXmlTable(absl::string_view text, TableLayout& layout) {
  SS_ASSIGN_OR_RETURN(const XmlElement root, ParseXml(text, layout.source()));
  return XmlTableReader(layout).Read(root);
}

}  // namespace slotshift
