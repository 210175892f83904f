#include <algorithm>

#include "absl/strings/str_cat.h"
#include "simulator/paper/chart.h"
#include "simulator/paper/output.h"

namespace slotshift::sim {
namespace {

// One contender's figure at one load, if it has one.
using Figure = std::function<std::optional<double>(const LoadResult&, size_t contender)>;

struct Plot {
  const char* file;
  const char* title;
  Figure figure;
  // What the paper gives for the same.
  Figure published = [](const LoadResult&, size_t) { return std::nullopt; };
};

std::vector<Point> PointsOf(const Experiment& experiment, int arriving, size_t contender,
                            const Figure& figure) {
  std::vector<Point> points;
  for (const LoadResult& result : experiment.loads) {
    if (result.load.arriving != arriving) continue;
    if (const std::optional<double> value = figure(result, contender)) {
      points.push_back({static_cast<double>(result.load.scheduled), *value});
    }
  }
  std::ranges::sort(points, {}, &Point::x);
  return points;
}

Panel PanelOf(const Experiment& experiment, int arriving, const Plot& plot) {
  Panel panel;
  panel.title = arriving == 0 ? "no new jobs" : absl::StrCat("new jobs: ", arriving, "%");
  for (size_t contender = 0; contender < experiment.contenders.size(); ++contender) {
    const std::string name = experiment.contenders[contender].Name();
    panel.series.push_back(
        {name, contender, false, PointsOf(experiment, arriving, contender, plot.figure)});
    panel.series.push_back({"paper's " + name + " (hardware)", contender, true,
                            PointsOf(experiment, arriving, contender, plot.published)});
  }
  std::erase_if(panel.series, [](const Series& series) { return series.points.empty(); });
  return panel;
}

}  // namespace

std::map<std::string, std::string> ExperimentPlots(const Experiment& experiment) {
  const std::vector<Plot> plots = {
      {"saving.svg", "Energy saved against bss (modelled)",
       [](const LoadResult& result, size_t contender) {
         return result.SavingPercent(contender, 0);
       },
       [&](const LoadResult& result, size_t contender) {
         return PublishedSavingPercent(result.load, experiment.contenders[contender].policy);
       }},
      {"acceptance.svg", "New jobs accepted (modelled)",
       [](const LoadResult& result, size_t contender) {
         return result.scores[contender].AcceptedPercent();
       }},
      {"bound.svg", "Energy above the YDS bound for the jobs accepted (modelled)",
       [](const LoadResult& result, size_t contender) {
         return result.scores[contender].AboveBoundPercent(0);
       }}};

  std::map<std::string, std::string> files;
  for (const Plot& plot : plots) {
    Chart chart = {plot.title, "scheduled load, percent", experiment.spec.scheduled_percent, {}};
    std::ranges::sort(chart.x_ticks);
    for (const int arriving : experiment.spec.arriving_percent) {
      Panel panel = PanelOf(experiment, arriving, plot);
      if (!panel.series.empty()) chart.panels.push_back(std::move(panel));
    }
    if (!chart.panels.empty()) files[plot.file] = ChartSvg(chart);
  }
  return files;
}

}  // namespace slotshift::sim
