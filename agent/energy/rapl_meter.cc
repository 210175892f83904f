#include "agent/energy/rapl_meter.h"

#include <algorithm>
#include <cerrno>
#include <fstream>
#include <system_error>

#include "absl/strings/str_cat.h"

namespace slotshift::agent {

template <typename Value>
std::optional<Value> RaplMeter::Read(const std::filesystem::path& path) {
  Value value{};
  errno = 0;
  if (std::ifstream(path) >> value) return value;
  const int error = errno;
  trouble_.Update(absl::FailedPreconditionError(
      absl::StrCat("the agent cannot read ", path.string(), ": ",
                   error == 0 ? "it is malformed" : std::system_category().message(error),
                   error == EACCES ? "; only root may read RAPL, so run it as root" : "")));
  return std::nullopt;
}

RaplMeter::RaplMeter(const std::filesystem::path& powercap_folder) {
  std::error_code absent;
  for (const auto& zone : std::filesystem::directory_iterator(powercap_folder, absent)) {
    // AMD's zones have this prefix too. "intel-rapl-mmio:" shows the same packages again.
    if (!zone.path().filename().string().starts_with("intel-rapl:")) continue;
    const std::string name = Read<std::string>(zone.path() / "name").value_or("");
    if (!name.starts_with("package-")) continue;
    const auto range_uj = Read<uint64_t>(zone.path() / "max_energy_range_uj");
    const auto reading_uj = Read<uint64_t>(zone.path() / "energy_uj");
    if (!range_uj || !reading_uj) continue;
    packages_.push_back({.name = name,
                         .counter_file = zone.path() / "energy_uj",
                         .range_uj = *range_uj,
                         .last_reading_uj = *reading_uj});
  }
  std::ranges::sort(packages_, {}, &Package::name);
  if (!packages_.empty()) return;
  trouble_.Update(absl::FailedPreconditionError(
      absl::StrCat("this host has no RAPL package counter in ", powercap_folder.string(),
                   ": on x86, run `modprobe intel_rapl_msr`; other hosts have none, and a virtual "
                   "machine usually has none")));
}

void RaplMeter::Sample() {
  for (Package& package : packages_) {
    const auto reading_uj = Read<uint64_t>(package.counter_file);
    if (!reading_uj) continue;
    if (*reading_uj < package.last_reading_uj) package.used_uj += package.range_uj;
    package.used_uj += *reading_uj - package.last_reading_uj;
    package.last_reading_uj = *reading_uj;
  }
}

}  // namespace slotshift::agent
