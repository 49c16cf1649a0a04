#include "tools/icpctl/setup/endpoints.hpp"

#include <unistd.h>

#include "tools/icpctl/admin_client.hpp"
#include "tools/icpctl/ca.hpp"
#include "tools/icpctl/setup/program_output.hpp"
#include "tools/icpctl/setup/shell.hpp"

namespace dbdcm::icpctl {
namespace {

/// The one beside this program is of the same version.
std::string daemon_program() {
  std::error_code error;
  const auto beside =
      std::filesystem::read_symlink("/proc/self/exe", error).replace_filename("dbdcmd");
  return !error && std::filesystem::exists(beside, error) ? beside.string() : "dbdcmd";
}

Result<Json> description_of_node(const Options& options, const EnvOptions& wanted) {
  if (wanted.config.empty()) {
    auto answer = ask_admin(options, "/api/endpoints");
    if (answer) return answer;
    return Error{answer.error().message + " With --config FILE, the node need not run."};
  }
  const auto text =
      output_of({daemon_program(), "--endpoints", "--config", wanted.config}, Complaints::shown);
  if (!text) return text.error();
  return Json::parse(*text);
}

/// A line break would start a new setting in any file that is made from it.
std::string one_line(std::string text) {
  if (std::ranges::none_of(text, [](unsigned char c) { return c < ' ' || c == 0x7f; })) return text;
  throw std::runtime_error{quote(text) + " holds a control character"};
}

class EndpointReader {
 public:
  /// `host` replaces every listener's, if it is given, and `reached` that of one on the wildcard.
  EndpointReader(std::string host, std::string reached)
      : host_{std::move(host)}, reached_{std::move(reached)} {}

  HostPort server(const Json& listen) const {
    const Endpoint endpoint = Endpoint::parse(listen.get<std::string>()).value();
    const std::string own = endpoint.address.is_wildcard() ? reached_ : endpoint.address.text();
    return {.host = host_.empty() ? own : host_, .port = endpoint.port};
  }

  Endpoints::Mirror mirror(const Json& table) const {
    const Json& where = table.at("mirror");
    Endpoints::Mirror mirror{
        .name = one_line(table.at("name")),
        .kind = table.at("kind"),
        .url = *http::Url::parse(fmt::format("{}://{}{}", where.at("tls") ? "https" : "http",
                                             server(where.at("listen")).text(),
                                             where.at("path").get<std::string>()))};
    if (!table.at("upstream").is_null())
      mirror.upstream = *http::Url::parse(table["upstream"].get<std::string>());
    return mirror;
  }

 private:
  std::string host_;
  std::string reached_;
};

Endpoints::Interception interception_from(const Json& json, const std::string& given_folder) {
  const std::filesystem::path folder =
      one_line(given_folder.empty() ? json.at("ca_dir").get<std::string>()
                                    : std::filesystem::absolute(given_folder).string());
  Endpoints::Interception found{.hosts = json.at("hosts"),
                                .trust_file = folder / trust_name,
                                .bundle_file = folder / bundle_name};
  // A folder that is given may be another machine's.
  if (!given_folder.empty()) return found;
  if (::access(found.trust_file.c_str(), R_OK) != 0) {
    found.lack = Error{fmt::format(
        "clients must trust the node's authority, but {} cannot be read; copy trust.pem to a "
        "folder, run `icpctl ca bundle` on it, and name it with --ca-dir",
        found.trust_file)};
  } else if (::access(found.bundle_file.c_str(), R_OK) != 0) {
    found.lack = Error{fmt::format("{} cannot be read; `icpctl ca bundle {}` writes it",
                                   found.bundle_file, shell_word(folder.string()))};
  }
  return found;
}

/// Takes an IPv6 address with or without brackets.
std::optional<std::string> bare_host(const std::string& text) {
  if (const auto address = Address::parse(text)) return address->text();
  const auto server = HostPort::parse(text + ":1");
  return server ? std::optional{server->host} : std::nullopt;
}

}  // namespace

std::vector<Endpoints::Mirror> Endpoints::mirrors_of(std::string_view kind) const {
  std::vector<Mirror> found = mirrors;
  std::erase_if(found, [kind](const Mirror& mirror) { return mirror.kind != kind; });
  return found;
}

Result<Endpoints> find_endpoints(const Options& options, const EnvOptions& wanted) {
  const auto host = wanted.host.empty() ? std::optional{wanted.host} : bare_host(wanted.host);
  if (!host) return Error{quote(wanted.host) + " is not a host; give it without scheme or port"};
  const auto json = description_of_node(options, wanted);
  if (!json) return json.error();
  const auto admin = HostPort::parse(options.admin, 1);
  const EndpointReader read{*host, admin ? admin->host : "127.0.0.1"};
  Endpoints node{.has_passwords = json->at("has_passwords")};
  if (!json->at("proxy").is_null()) node.proxy = read.server(json->at("proxy"));
  if (!json->at("intercept").is_null())
    node.interception = interception_from(json->at("intercept"), wanted.ca_dir);
  for (const Json& table : json->at("registries")) {
    if (!table.at("mirror").is_null()) node.mirrors.push_back(read.mirror(table));
  }
  return node;
}

}  // namespace dbdcm::icpctl
