#include "simulator/paper/chart.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "absl/strings/str_format.h"
#include "report/markup.h"

namespace slotshift::sim {
namespace {

using report::Markup;

constexpr double kChartWidth = 960;
constexpr double kAxisWidth = 52;
constexpr double kPanelGap = 18;
constexpr double kPanelInset = 14;
constexpr double kPlotTop = 58;
constexpr double kPlotBottom = 300;
constexpr double kLegendTop = kPlotBottom + 64;
constexpr double kLegendLine = 20;

// The vertical axis runs from first * step to last * step.
struct Scale {
  double step = 1;
  int first = 0;
  int last = 1;

  double Y(double value) const {
    return kPlotBottom - (value / step - first) / (last - first) * (kPlotBottom - kPlotTop);
  }
};

Scale ScaleFor(const Chart& chart) {
  double least = 0;
  double most = 1;
  for (const Panel& panel : chart.panels) {
    for (const Series& series : panel.series) {
      for (const Point& point : series.points) {
        least = std::min(least, point.y);
        most = std::max(most, point.y);
      }
    }
  }
  double step = std::pow(10, std::ceil(std::log10((most - least) / 8)));
  const double steps = (most - least) / step;
  if (steps <= 4) step /= steps <= 1.6 ? 5 : 2;
  return {step, static_cast<int>(std::floor(least / step)),
          static_cast<int>(std::ceil(most / step))};
}

Markup Label(double x, double y, const char* anchor, const std::string& text) {
  return Markup::Element("text", {{"x", x}, {"y", y}, {"text-anchor", anchor}}, text);
}

Markup Line(const std::string& points, const char* colour, double width) {
  return Markup::Element(
      "polyline",
      {{"points", points}, {"fill", "none"}, {"stroke", colour}, {"stroke-width", width}});
}

// The first series is the baseline. It is broad, so that it shows under another that equals it.
Markup SeriesLine(const Series& series, const std::string& points) {
  return Line(points, report::SeriesColour(series.colour), series.colour == 0 ? 5 : 2);
}

Markup Mark(const Series& series, double x, double y, const std::string& tip) {
  const char* colour = report::SeriesColour(series.colour);
  return Markup::Element("circle",
                         {{"cx", x},
                          {"cy", y},
                          {"r", series.is_reference ? 6 : 2},
                          {"fill", series.is_reference ? "none" : colour},
                          {"stroke", colour},
                          {"stroke-width", 2}},
                         Markup::Element("title", {}, tip));
}

Markup DrawPanel(const Chart& chart, const Panel& panel, const Scale& scale, double left,
                 double width) {
  const auto x_of = [&](double value) {
    const int range = chart.x_ticks.back() - chart.x_ticks.front();
    const double share = range == 0 ? 0.5 : (value - chart.x_ticks.front()) / range;
    return left + kPanelInset + share * (width - 2 * kPanelInset);
  };
  Markup drawing = Label(left + width / 2, kPlotTop - 12, "middle", panel.title);
  for (int tick = scale.first; tick <= scale.last; ++tick) {
    const double y = scale.Y(tick * scale.step);
    drawing.Add(Line(absl::StrCat(left, ",", y, " ", left + width, ",", y),
                     tick == 0 ? "#888" : "#e3e3e3", 1));
  }
  for (const int tick : chart.x_ticks) {
    drawing.Add(Label(x_of(tick), kPlotBottom + 18, "middle", absl::StrCat(tick)));
  }
  for (const Series& series : panel.series) {
    std::string line;
    for (const Point& point : series.points) {
      absl::StrAppend(&line, x_of(point.x), ",", scale.Y(point.y), " ");
      drawing.Add(Mark(series, x_of(point.x), scale.Y(point.y),
                       absl::StrFormat("%s: %.2f%%", series.name, point.y)));
    }
    if (!series.is_reference) drawing.Add(SeriesLine(series, line));
  }
  return drawing;
}

// Returns the height of the whole picture.
double DrawLegend(const Chart& chart, Markup& drawing) {
  std::set<std::string> named;
  double x = kAxisWidth;
  double y = kLegendTop;
  for (const Panel& panel : chart.panels) {
    for (const Series& series : panel.series) {
      if (series.points.empty() || !named.insert(series.name).second) continue;
      const double width = 44 + 7 * static_cast<double>(series.name.size());
      if (x + width > kChartWidth) {
        x = kAxisWidth;
        y += kLegendLine;
      }
      if (!series.is_reference) {
        drawing.Add(SeriesLine(series, absl::StrCat(x, ",", y - 4, " ", x + 20, ",", y - 4)));
      }
      drawing.Add(Mark(series, x + 10, y - 4, series.name));
      drawing.Add(Label(x + 25, y, "start", series.name));
      x += width;
    }
  }
  return y + kLegendLine;
}

}  // namespace

std::string ChartSvg(const Chart& chart) {
  const Scale scale = ScaleFor(chart);
  Markup drawing = Markup::Element(
      "text", {{"x", 8}, {"y", 22}, {"font-size", 14}, {"font-weight", "bold"}}, chart.title);
  for (int tick = scale.first; tick <= scale.last; ++tick) {
    const double value = tick * scale.step;
    drawing.Add(Label(kAxisWidth - 6, scale.Y(value) + 4, "end", absl::StrCat(value, "%")));
  }
  const double pitch = (kChartWidth - kAxisWidth) / static_cast<double>(chart.panels.size());
  double left = kAxisWidth;
  for (const Panel& panel : chart.panels) {
    drawing.Add(DrawPanel(chart, panel, scale, left, pitch - kPanelGap));
    left += pitch;
  }
  drawing.Add(Label((kAxisWidth + kChartWidth) / 2, kPlotBottom + 38, "middle", chart.x_label));
  const double height = DrawLegend(chart, drawing);
  return report::Svg(kChartWidth, height, chart.title, drawing).source();
}

}  // namespace slotshift::sim
