// Line charts side by side, with one vertical scale and one legend.
#pragma once

#include <string>
#include <vector>

namespace slotshift::sim {

struct Point {
  double x = 0;
  double y = 0;
};

struct Series {
  std::string name;
  size_t colour = 0;
  // Large open marks with no line, for figures from elsewhere.
  bool is_reference = false;
  std::vector<Point> points;
};

struct Panel {
  std::string title;
  std::vector<Series> series;
};

struct Chart {
  std::string title;
  std::string x_label;
  // Rising. They also set the range.
  std::vector<int> x_ticks;
  std::vector<Panel> panels;
};

// The vertical axis is in percent, and starts at 0 or below.
std::string ChartSvg(const Chart& chart);

}  // namespace slotshift::sim
