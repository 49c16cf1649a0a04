#pragma once

#include "daemon/config/settings.hpp"
#include "protocol/mesh/distance.hpp"

// Helpers with which settings.cpp and table_settings.cpp declare keys.
namespace dbdcm::config {

template <class Section>
struct Declare {
  template <class T, class Owner, class Kind>
  Setting<Section> operator()(std::string_view key, T Owner::* field, const Kind& kind,
                              std::string_view help, std::string_view default_note = {}) const {
    return {.key = std::string{key},
            .help = help,
            .expected = kind.expected(),
            .default_note = default_note,
            .needs_restart = std::is_base_of_v<Owner, StartupConfig>,
            .read = [=](Section& out,
                        const Value& value) { return read_into(out.*field, kind, value); },
            .write = [=](const Section& in) { return kind.write(in.*field); }};
  }
};

std::optional<std::string> read_line(std::string_view text);
std::optional<std::string> read_name(std::string_view text);
std::optional<std::string> read_host(std::string_view text);
std::optional<Endpoint> read_endpoint(std::string_view text);

inline constexpr Parsed<std::string> name{
    .description = "a name of 1 to 255 bytes without control characters", .read = read_name};
inline constexpr Parsed<std::string> path{.description = "a path, relative to this file",
                                          .read = read_line};
inline constexpr Parsed<Endpoint> endpoint{
    .description = R"(an address and port such as "10.0.0.1:3128" or "[::1]:3128")",
    .read = read_endpoint};
inline constexpr Parsed<std::string> location{
    .description = R"(names with slashes between them, widest first, such as "eu/ams/rack3")",
    .read = mesh::parse_location};
inline constexpr Parsed<Network> network{
    .description = R"(an address or a network such as "10.0.0.0/24")", .read = Network::parse};
inline constexpr Parsed<policy::Domain> domain{
    .description = R"(a host such as "a.test", or ".a.test" for all below it too)",
    .read = policy::Domain::parse};

}  // namespace dbdcm::config
