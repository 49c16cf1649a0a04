#include "tools/icpctl/ca.hpp"

#include <unistd.h>

#include "base/text_file.hpp"
#include "net/authority.hpp"
#include "net/clock.hpp"
#include "net/descriptor.hpp"
#include "protocol/http/date.hpp"
#include "tools/icpctl/report.hpp"

namespace dbdcm::icpctl {
namespace {

/// SSL_CERT_FILE is not asked, since it may name the very bundle that is to be replaced.
Result<std::string> system_roots() {
  for (const char* file : {"/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt",
                           "/etc/ssl/ca-bundle.pem", "/etc/ssl/cert.pem"}) {
    if (auto roots = read_small_file(file)) return roots;
  }
  return Error{"this system has no file of root certificates; install ca-certificates"};
}

/// The system's roots and then `trust`, for the tools whose setting replaces those roots.
Result<NewFile> bundle_file(const std::filesystem::path& folder, std::string_view trust) {
  const auto roots = system_roots();
  if (!roots) return roots.error();
  return NewFile{.path = folder / bundle_name,
                 .text = fmt::format("{}{}{}", *roots, roots->ends_with('\n') ? "" : "\n", trust)};
}

}  // namespace

Result<AuthorityFiles> authority_files(const std::filesystem::path& folder,
                                       std::span<const std::string> hosts) {
  std::vector<policy::Domain> domains;
  for (const std::string& host : hosts) {
    const auto domain = policy::Domain::parse(host);
    if (!domain) {
      return Error{quote(host) +
                   " is not a host; give a name, a .suffix or an address, with no scheme or port"};
    }
    domains.push_back(*domain);
  }
  const auto authority = net::make_authority(domains, net::wall_now());
  if (!authority) return authority.error();
  AuthorityFiles made{
      .files = {{.path = folder / trust_name, .text = authority->trust},
                {.path = folder / signer_name, .text = authority->signer, .is_secret = true}},
      .expires = authority->expires};
  if (const auto bundle = bundle_file(folder, authority->trust)) {
    made.files.push_back(*bundle);
  } else {
    made.lack = Error{fmt::format("There is no {}, since {} and run `icpctl ca bundle`",
                                  bundle_name, bundle.error().message)};
  }
  return made;
}

Result<Verdict> ca_create(const Options& options) {
  const std::filesystem::path folder = std::filesystem::absolute(options.folder);
  const auto files = authority_files(folder, options.hosts);
  if (!files) return files.error();
  if (auto error = create_files(files->files)) return *error;
  Report report{options};
  const std::string trust = folder / trust_name;
  const std::string signer = folder / signer_name;
  const std::string expires = http::format_date(files->expires);
  report.json = {{"trust_file", trust}, {"signer_file", signer}, {"expires", expires}};
  report.line("Clients must trust {}", trust);
  if (files->lack) {
    report.line("{}.", files->lack->message);
  } else {
    report.json["bundle_file"] = (folder / bundle_name).string();
    report.line("Beside it, {} has that and this system's roots.", bundle_name);
  }
  report.line("Nodes need {} as intercept.ca_file. Keep it secret.", signer);
  report.line("The authority is good for these hosts only, until {}.", expires);
  return report.end(Verdict::yes);
}

Result<Verdict> ca_bundle(const Options& options) {
  const std::filesystem::path folder = std::filesystem::absolute(options.folder);
  const auto text = read_small_file(folder / trust_name);
  if (!text) return text.error();
  // Only certificates are copied, since the bundle is public.
  std::string trust;
  for (const net::Certificate& root : net::certificates_in(*text)) trust += net::to_pem(root);
  if (trust.empty()) return Error{(folder / trust_name).string() + " holds no certificate"};
  auto bundle = bundle_file(folder, trust);
  if (!bundle) return bundle.error();
  // A tool that reads the bundle meanwhile sees the old one or the new one.
  const std::string path = bundle->path.string();
  bundle->path += fmt::format(".{}", ::getpid());
  if (auto error = create_files({&*bundle, 1})) return *error;
  if (::rename(bundle->path.c_str(), path.c_str()) != 0) {
    const Error error{fmt::format("cannot write {}: {}", path, net::last_error().message())};
    ::unlink(bundle->path.c_str());
    return error;
  }
  Report report{options};
  report.json["bundle_file"] = path;
  report.line("{} now holds this system's roots and {}.", path, trust_name);
  return report.end(Verdict::yes);
}

}  // namespace dbdcm::icpctl
