#include "agent/energy/rapl_meter.h"

#include <algorithm>
#include <fstream>
#include <optional>
#include <system_error>

namespace slotshift::agent {
namespace {

template <typename Value>
std::optional<Value> ReadAttribute(const std::filesystem::path& path) {
  Value value{};
  if (std::ifstream(path) >> value) return value;
  return std::nullopt;
}

}  // namespace

RaplMeter::RaplMeter(const std::filesystem::path& powercap_folder) {
  std::error_code absent;
  for (const auto& zone : std::filesystem::directory_iterator(powercap_folder, absent)) {
    // AMD's zones have this prefix too. "intel-rapl-mmio:" shows the same packages again.
    if (!zone.path().filename().string().starts_with("intel-rapl:")) continue;
    const std::string name = ReadAttribute<std::string>(zone.path() / "name").value_or("");
    const auto range_uj = ReadAttribute<uint64_t>(zone.path() / "max_energy_range_uj");
    const auto reading_uj = ReadAttribute<uint64_t>(zone.path() / "energy_uj");
    if (!name.starts_with("package-") || !range_uj || !reading_uj) continue;
    packages_.push_back({.name = name,
                         .counter_file = zone.path() / "energy_uj",
                         .range_uj = *range_uj,
                         .last_reading_uj = *reading_uj});
  }
  std::ranges::sort(packages_, {}, &Package::name);
}

void RaplMeter::Sample() {
  for (Package& package : packages_) {
    const auto reading_uj = ReadAttribute<uint64_t>(package.counter_file);
    if (!reading_uj) continue;
    if (*reading_uj < package.last_reading_uj) package.used_uj += package.range_uj;
    package.used_uj += *reading_uj - package.last_reading_uj;
    package.last_reading_uj = *reading_uj;
  }
}

}  // namespace slotshift::agent
