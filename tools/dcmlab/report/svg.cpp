#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "tools/dcmlab/report/writers.hpp"

namespace dbdcm::lab {
namespace {

constexpr double width = 490;

/// Values that span more than this factor get a logarithmic axis.
constexpr double widest_linear_range = 50;

struct Axis {
  double low = 0;
  double high = 1;
  bool logarithmic = false;
  std::vector<double> ticks;

  /// From 0 at `low` to 1 at `high`.
  double share(double value) const {
    if (high == low) return 0.5;
    return logarithmic ? std::log(value / low) / std::log(high / low)
                       : (value - low) / (high - low);
  }
};

bool wants_logarithms(double low, double high) {
  return low > 0 && high > low * widest_linear_range;
}

std::vector<double> known_values(const Chart& chart) {
  std::vector<double> values;
  for (const Series& series : chart.series) {
    for (const auto& value : series.values) {
      if (value) values.push_back(*value);
    }
  }
  if (values.empty()) values.push_back(0);
  return values;
}

Axis value_axis(const Chart& chart) {
  const auto [low, high] = std::ranges::minmax(known_values(chart));
  Axis axis{.logarithmic = chart.y != Unit::share && wants_logarithms(low, high)};
  if (axis.logarithmic) {
    axis.ticks.push_back(std::pow(10, std::floor(std::log10(low))));
    while (axis.ticks.back() < high) axis.ticks.push_back(axis.ticks.back() * 10);
  } else {
    const double top = high > 0 ? high : 1;
    double step = std::pow(10, std::floor(std::log10(top / 6)));
    for (const double factor : {2.0, 2.5, 2.0}) step *= top / step > 6 ? factor : 1;
    axis.ticks.push_back(0);
    while (axis.ticks.back() < top) {
      axis.ticks.push_back(step * static_cast<double>(axis.ticks.size()));
    }
  }
  axis.low = axis.ticks.front();
  axis.high = axis.ticks.back();
  return axis;
}

Axis place_axis(const Chart& chart) {
  Axis axis;
  axis.ticks.reserve(chart.places.size());
  for (const Cell& place : chart.places) axis.ticks.push_back(std::get<double>(place));
  axis.low = axis.ticks.front();
  axis.high = axis.ticks.back();
  axis.logarithmic = wants_logarithms(axis.low, axis.high);
  return axis;
}

/// A tick is a round number, and needs no zeros after its point.
std::string tick_text(double value, Unit unit) {
  if (unit == Unit::count && value >= 1e6 && std::fmod(value, 1e6) == 0) {
    return format_cell(value / 1e6, unit) + "M";
  }
  std::string text = format_cell(value, unit);
  const std::size_t point = text.find('.');
  if (point == std::string::npos) return text;
  const std::size_t end = std::min(text.find_first_not_of("0123456789", point + 1), text.size());
  const std::size_t last = text.find_last_not_of('0', end - 1);
  const std::size_t keep = last == point ? point : last + 1;
  return text.erase(keep, end - keep);
}

std::string label(double x, double y, std::string_view anchor, std::string_view text,
                  std::string_view style = "") {
  return fmt::format(
      "<text x=\"{:.1f}\" y=\"{:.1f}\" dy=\".35em\" text-anchor=\"{}\" class=\"{}\">{}</text>\n", x,
      y, anchor, style, escape_markup(text));
}

std::string drawing(const Chart& chart, double height, std::string_view shapes) {
  return fmt::format("<svg viewBox=\"0 0 {} {}\" role=\"img\" aria-label=\"{}\">\n{}</svg>", width,
                     height, escape_markup(chart.title), shapes);
}

std::string draw_bars(const Chart& chart) {
  double left = 92;
  for (const Cell& place : chart.places) {
    const auto letters = static_cast<double>(format_cell(place, chart.x.unit).size());
    left = std::clamp(12 + (6.5 * letters), left, width / 2);
  }
  const double longest = width - left - 70;
  const bool grouped = chart.series.size() > 1;
  const double pitch = grouped ? 15 : 22;
  const double high = std::ranges::max(known_values(chart));
  std::string shapes;
  double y = 8;
  for (std::size_t place = 0; place < chart.places.size(); ++place) {
    shapes += label(left - 10, y + (pitch * static_cast<double>(chart.series.size()) / 2), "end",
                    format_cell(chart.places[place], chart.x.unit));
    for (std::size_t i = 0; i < chart.series.size(); ++i) {
      const std::optional<double> value = chart.series[i].values.at(place);
      const double length = value > 0.0 ? std::max(1.0, longest * *value / high) : 0;
      shapes +=
          fmt::format(R"(<rect x="{}" y="{}" width="{:.1f}" height="{}" rx="2" class="c{}"/>)",
                      left, y + 1, length, pitch - 2, (grouped ? i : place) % colour_count);
      shapes += label(left + length + 6, y + (pitch / 2), "start",
                      format_cell(number(value), chart.y), "value");
      y += pitch;
    }
    y += 8;
  }
  return drawing(chart, y, shapes);
}

class Plot {
 public:
  explicit Plot(const Chart& chart)
      : chart_{chart}, across_{place_axis(chart)}, up_{value_axis(chart)} {}

  std::string draw() const {
    std::string shapes = axes();
    for (std::size_t i = chart_.series.size(); i-- > 0;) {
      shapes += fmt::format("<g class=\"c{}\">{}</g>\n", i % colour_count, curve(i));
    }
    return drawing(chart_, bottom + 46, shapes);
  }

 private:
  static constexpr double left = 66;
  static constexpr double right = width - 24;
  static constexpr double top = 16;
  static constexpr double bottom = 226;

  double x_of(double place) const { return std::lerp(left + 12, right, across_.share(place)); }
  double y_of(double value) const { return std::lerp(bottom, top, up_.share(value)); }

  std::string axes() const {
    std::string shapes;
    for (const double tick : up_.ticks) {
      shapes += fmt::format(R"(<line x1="{0}" x2="{1}" y1="{2:.1f}" y2="{2:.1f}"/>)", left,
                            right + 12, y_of(tick));
      shapes += label(left - 8, y_of(tick), "end", tick_text(tick, chart_.y));
    }
    double free_from = 0;
    for (const double tick : across_.ticks) {
      const std::string text = tick_text(tick, chart_.x.unit);
      const double half = 4 * static_cast<double>(text.size());
      if (x_of(tick) - half < free_from) continue;
      shapes += label(x_of(tick), bottom + 14, "middle", text);
      free_from = x_of(tick) + half;
    }
    std::string caption = chart_.x.label;
    if (up_.logarithmic || across_.logarithmic) {
      const char* one = up_.logarithmic ? "vertical axis" : "horizontal axis";
      caption += fmt::format(" ({} logarithmic)",
                             up_.logarithmic && across_.logarithmic ? "both axes" : one);
    }
    return shapes + label((left + right) / 2, bottom + 36, "middle", caption);
  }

  /// An absent value leaves a gap. Each curve has larger dots than the one before, so that equal
  /// curves all stay visible.
  std::string curve(std::size_t place) const {
    const Series& series = chart_.series[place];
    const double growth = std::min(0.9, 3 / static_cast<double>(chart_.series.size()));
    const double radius = 2.6 + (growth * static_cast<double>(place));
    std::string path;
    std::string dots;
    for (std::size_t i = 0; i < series.values.size(); ++i) {
      if (!series.values[i]) continue;
      const double x = x_of(across_.ticks.at(i));
      const double y = y_of(*series.values[i]);
      path += fmt::format("{}{:.1f} {:.1f}", i > 0 && series.values[i - 1] ? 'L' : 'M', x, y);
      dots += fmt::format(
          R"(<circle cx="{:.1f}" cy="{:.1f}" r="{:.1f}"><title>{}: {}</title></circle>)", x, y,
          radius, escape_markup(series.name), format_cell(*series.values[i], chart_.y));
    }
    return fmt::format(R"(<path d="{}"/>{})", path, dots);
  }

  const Chart& chart_;
  Axis across_;
  Axis up_;
};

}  // namespace

std::string to_svg(const Chart& chart) {
  if (chart.places.empty()) return {};
  return chart.kind == Chart::Kind::bars ? draw_bars(chart) : Plot{chart}.draw();
}

}  // namespace dbdcm::lab
