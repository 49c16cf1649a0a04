#include "clients/mocks/hub.hpp"

#include <regex>

#include "clients/mocks/crypto.hpp"
#include "clients/mocks/file_server.hpp"
#include "support/admin.hpp"
#include "support/files.hpp"

namespace dbdcm::scenario {
namespace {

Page hub_error(int status, std::string_view code) {
  return Page{"", {fmt::format("X-Error-Code: {}", code)}}.with_status(status);
}

Page api_page(const Json& body) {
  return {body.dump(),
          {"Content-Type: application/json; charset=utf-8", "Vary: Origin",
           "ETag: W/" + quote(sha1_of(body.dump()))}};
}

}  // namespace

Hub::Hub(Site& site, Cdn& cdn) : site_{site}, cdn_{cdn} {
  site.handle([this](Visit& visit) { answer(visit); });
}

void Hub::commit(const Repository& repository, const fs::path& folder) {
  Commit made{repository,
              (repository.name.starts_with("datasets/") ? "" : "models/") + repository.name,
              sha1_of(folder.string())};
  for (const fs::path& source : files_under(folder)) {
    const std::string bytes = read_file(source);
    File file{source, bytes.size()};
    std::string blob = bytes;
    if (bytes.size() > 100'000) {
      file.sha256 = sha256_of(bytes);
      if (repository.offers_xet) file.xet_hash = sha256_of(file.sha256);
      blob = fmt::format("oid sha256:{}\nsize {}\n", file.sha256, file.size);
    }
    file.git_hash = sha1_of(fmt::format("blob {}{}{}", blob.size(), '\0', blob));
    made.files[source.lexically_relative(folder)] = file;
  }
  const std::scoped_lock lock{mutex_};
  commits_.push_front(std::move(made));
}

void Hub::answer(Visit& visit) {
  // Each captures the repository, what is asked of it, the revision and the file.
  static const std::string name = "(?:models/)?((?:datasets/)?[^/]+/[^/]+)";
  static const std::array routes{
      std::regex{"/api/resolve-cache/" + name + "()/([^/]+)/(.+)"},
      std::regex{"/api/" + name + "(?:/(revision|tree|xet-read-token)/([^/]+))?()"},
      std::regex{"/" + name + "/(resolve)/([^/]+)/(.+)"}};
  const std::string path = path_asked(visit);
  std::smatch parts;
  if (std::ranges::none_of(
          routes, [&](const auto& route) { return std::regex_match(path, parts, route); })) {
    return visit.send(Page{"not found", {}}.with_status(404));
  }
  const auto commit = find(parts[1], parts[3].matched ? parts.str(3) : "main");
  if (!commit) return visit.send(hub_error(401, "RepoNotFound"));
  if (parts.length(4) > 0) return resolve(visit, *commit, parts[4], parts[2] != "resolve");
  if (parts[2] == "tree") return list(visit, *commit);
  if (parts[2] != "xet-read-token") return describe(visit, *commit);
  ++xet_tokens_asked;
  visit.send(hub_error(403, "XetRefused"));
}

std::optional<Hub::Commit> Hub::find(const std::string& repository, const std::string& revision) {
  const std::scoped_lock lock{mutex_};
  for (const Commit& commit : commits_) {
    if (commit.repository.name == repository && (revision == "main" || revision == commit.hash)) {
      return commit;
    }
  }
  return {};
}

void Hub::describe(Visit& visit, const Commit& commit) {
  Json body{{"id", *split_once(commit.api_name, '/').after},
            {"sha", commit.hash},
            {"private", false},
            {"gated", commit.repository.is_gated ? Json("manual") : Json(false)}};
  for (const auto& [name, file] : commit.files) body["siblings"].push_back({{"rfilename", name}});
  visit.send(api_page(body));
}

void Hub::list(Visit& visit, const Commit& commit) const {
  // The Hub's pages are longer, and are linked in the same way.
  constexpr std::size_t page_size = 3;
  const std::vector<std::string> cursor = query_values(visit, "cursor");
  const std::size_t first = cursor.empty() ? 0 : std::stoul(cursor.front());
  Json entries = Json::array();
  std::size_t place = 0;
  for (const auto& [name, file] : commit.files) {
    if (place++ < first || entries.size() == page_size) continue;
    Json entry{{"type", "file"}, {"path", name}, {"oid", file.git_hash}, {"size", file.size}};
    if (!file.sha256.empty()) {
      entry["lfs"] = {{"oid", file.sha256}, {"size", file.size}, {"pointerSize", 134}};
    }
    if (!file.xet_hash.empty()) entry["xetHash"] = file.xet_hash;
    entries.push_back(entry);
  }
  Page page = api_page(entries);
  if (first + page_size < commit.files.size()) {
    page.with(fmt::format(R"(Link: <{}?recursive=true&cursor={}>; rel="next")",
                          site_.url(path_asked(visit)), first + page_size));
  }
  visit.send(page);
}

void Hub::resolve(Visit& visit, const Commit& commit, const std::string& name, bool is_redirected) {
  const std::string login = visit.header("Authorization");
  if (commit.repository.is_gated && login != fmt::format("Bearer {}", approved_token)) {
    return visit.send(hub_error(login.empty() ? 401 : 403, "GatedRepo"));
  }
  const std::string commit_field = "X-Repo-Commit: " + commit.hash;
  if (!commit.files.contains(name))
    return visit.send(hub_error(404, "EntryNotFound").with(commit_field));

  const File& file = commit.files.at(name);
  if (is_redirected) {
    return visit.send(
        Page{read_file(file.source), {commit_field, "Content-Type: text/plain"}}.with_ranges(
            file.git_hash));
  }
  Page page{"", {}};
  if (file.sha256.empty()) {
    page.with_status(307)
        .with(fmt::format("Location: /api/resolve-cache/{}/{}/{}?etag=%22{}%22", commit.api_name,
                          commit.hash, name, file.git_hash))
        .with("X-Linked-Etag: " + quote(file.git_hash));
  } else {
    page = cdn_.redirect(302, file.source);
    page.with("X-Linked-Etag: " + quote(file.sha256))
        .with(fmt::format("X-Linked-Size: {}", file.size));
  }
  if (!file.xet_hash.empty()) {
    page.with("X-Xet-Hash: " + file.xet_hash)
        .with(fmt::format(R"(Link: <{}/api/{}/xet-read-token/{}>; rel="xet-auth")", site_.url(),
                          commit.api_name, commit.hash));
  }
  // This body makes the redirect's Content-Length a wrong size for the file.
  page.body = std::make_shared<std::string>("Redirecting");
  visit.send(page.with(commit_field).with("Vary: Origin, Accept"));
}

}  // namespace dbdcm::scenario
