#include "orchestrator-client/slotctl/comparison.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/energy/policies.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

using Setting = Comparison::Setting;
using Window = v1::MeasureEnergyResponse;

struct Spread {
  double mean = 0;
  double least = 0;
  double most = 0;
};

// Of figure(round) over the setting's rounds.
template <typename Figure>
Spread OverRounds(const Setting& setting, const Figure& figure) {
  std::vector<double> values(setting.windows.size());
  for (size_t round = 0; round < values.size(); ++round) values[round] = figure(round);
  const auto [least, most] = std::ranges::minmax(values);
  return {std::reduce(values.begin(), values.end()) / static_cast<double>(values.size()), least,
          most};
}

Spread PowerOf(const Setting& setting) {
  return OverRounds(setting, [&](size_t round) { return WattsOf(setting.windows[round]); });
}

// Round by round, so that a slow drift of the load or the temperature cancels.
Spread RatioOf(const Setting& setting, const Setting& reference) {
  return OverRounds(setting, [&](size_t round) {
    return WattsOf(setting.windows[round]) / WattsOf(reference.windows[round]);
  });
}

std::string PackageCell(const Setting& setting, const std::string& zone) {
  const Spread watts = OverRounds(setting, [&](size_t round) {
    const auto& packages = setting.windows[round].energy();
    const auto package = std::ranges::find(packages, zone, &v1::Energy::zone);
    return package == packages.end() ? 0 : package->joules() / package->seconds();
  });
  return absl::StrFormat("%.2f", watts.mean);
}

std::string ShareCell(const Setting& setting, bool (Window::*known)() const,
                      uint32_t (Window::*ppm)() const) {
  if (!std::ranges::all_of(setting.windows, known)) return "";
  const Spread share =
      OverRounds(setting, [&](size_t round) { return (setting.windows[round].*ppm)(); });
  return RoughShare(std::llround(share.mean));
}

std::string BrokenCell(const Setting& setting) {
  if (setting.request.has_stock_governor()) return "suspended";
  uint64_t broken = 0;
  for (const Window& window : setting.windows) broken += window.broken_promises();
  return broken == 0 ? "kept" : absl::StrCat(broken, " broken");
}

std::string TitleOf(const Setting& setting) {
  const v1::EnergyPolicy& policy = setting.request.policy();
  if (!HasTrait(policy.policy(), &ss_policy_kind::keeps_reserve)) return setting.name;
  return absl::StrCat(setting.name, " (reserve ", policy.reserve_slots(), ")");
}

std::vector<std::string> Explanations(const Comparison& comparison) {
  const Setting& first = comparison.settings.front();
  std::vector<std::string> lines = {
      absl::StrCat("Watts are RAPL's, of whole packages, unmanaged CPUs included: the mean of ",
                   Counted(first.windows.size(), "round"), " of ",
                   RoughTime(absl::Milliseconds(first.request.duration_ms())), "."),
      "A difference whose range takes in 0% is within the noise."};
  if (first.request.has_stock_governor()) {
    const std::string& governor = first.windows.front().governor();
    lines.push_back(absl::StrCat(
        "stock is this kernel with slotshift's scheduler off: each vCPU is an ordinary thread, "
        "pinned to the same core, ",
        governor.empty() ? "with no cpufreq driver" : "under the governor " + governor,
        ". No promise was in force meanwhile."));
  }
  for (const auto& [name, reason] : comparison.left_out) {
    lines.push_back(absl::StrCat(name, " was not measured: ", reason));
  }
  return lines;
}

Json SpreadAsJson(const Spread& spread, double scale) {
  return Json::Object()
      .Set("mean", std::llround(spread.mean * scale))
      .Set("least", std::llround(spread.least * scale))
      .Set("most", std::llround(spread.most * scale));
}

}  // namespace

double WattsOf(const Window& window) {
  double watts = 0;
  for (const v1::Energy& package : window.energy()) watts += package.joules() / package.seconds();
  return watts;
}

void PrintComparison(const Comparison& comparison) {
  const Setting& reference = comparison.settings.front();
  std::vector<std::string> titles = {
      "SETTING", ">WATTS", ">RANGE",  ">VS " + absl::AsciiStrToUpper(reference.name),
      ">RANGE",  ">BUSY",  ">ASLEEP", "PROMISES"};
  std::vector<std::string> zones;
  for (const v1::Energy& package : reference.windows.front().energy()) {
    if (reference.windows.front().energy_size() == 1) break;
    zones.push_back(package.zone());
    titles.push_back(">" + absl::AsciiStrToUpper(Printable(package.zone())));
  }
  const auto change = [](double ratio) { return absl::StrFormat("%+.1f%%", (ratio - 1) * 100); };
  TextTable table(titles);
  for (const Setting& setting : comparison.settings) {
    const Spread watts = PowerOf(setting);
    const Spread ratio = RatioOf(setting, reference);
    const bool compared = &setting != &reference;
    std::vector<std::string> cells = {
        TitleOf(setting),
        absl::StrFormat("%.2f", watts.mean),
        absl::StrFormat("%.2f to %.2f", watts.least, watts.most),
        compared ? change(ratio.mean) : "",
        compared ? change(ratio.least) + " to " + change(ratio.most) : "",
        ShareCell(setting, &Window::has_busy_ppm, &Window::busy_ppm),
        ShareCell(setting, &Window::has_asleep_ppm, &Window::asleep_ppm),
        BrokenCell(setting)};
    for (const std::string& zone : zones) cells.push_back(PackageCell(setting, zone));
    table.Add(cells);
  }
  table.Print();
  Say("");
  for (const std::string& line : Explanations(comparison)) Say(line);
}

void PrintComparisonAsJson(const Comparison& comparison) {
  const Setting& reference = comparison.settings.front();
  Json settings = Json::Array();
  for (const Setting& setting : comparison.settings) {
    Json windows = Json::Array();
    for (const Window& window : setting.windows) windows.Add(Json::From(window));
    settings.Add(Json::Object()
                     .Set("name", setting.name)
                     .Set("request", Json::From(setting.request))
                     .Set("power_mw", SpreadAsJson(PowerOf(setting), 1000))
                     .Set("vs_reference_ppm", SpreadAsJson(RatioOf(setting, reference), SS_PPM))
                     .Set("rounds", windows));
  }
  Json left_out = Json::Array();
  for (const auto& [name, reason] : comparison.left_out) {
    left_out.Add(Json::Object().Set("name", name).Set("reason", reason));
  }
  Json::Object()
      .Set("reference", reference.name)
      .Set("settings", settings)
      .Set("left_out", left_out)
      .Set("notes", Json::ArrayOf(Explanations(comparison)))
      .Set("warnings", Json::ArrayOf(comparison.warnings))
      .Print();
}

}  // namespace slotshift::client
