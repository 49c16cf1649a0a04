#pragma once

#include <string>
#include <string_view>

#include "tools/dcmlab/report/report.hpp"

namespace dbdcm::lab {

/// Facts and tables, for a terminal.
std::string to_text(const Report& report);

/// The tables alone, with an empty line between two. Without any, the facts as one row.
std::string to_csv(const Report& report);

/// All but the charts. A table is a list of objects, and an absent figure is null.
std::string to_json(const Report& report);

/// One page that needs no script and no other file.
std::string to_html(const Report& report);

/// A drawing for that page, whose style sheet gives the colours.
std::string to_svg(const Chart& chart);

/// Escapes text for use in an element or in a quoted attribute.
std::string escape_markup(std::string_view text);

/// The style sheet has this many colours, as the classes c0, c1 and so on.
inline constexpr std::size_t colour_count = 10;

}  // namespace dbdcm::lab
