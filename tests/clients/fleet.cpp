#include "clients/fleet.hpp"

#include <fmt/ranges.h>

#include "support/files.hpp"

namespace dbdcm::scenario {
namespace {

std::string variable_or(const char* name, const std::string& otherwise) {
  const char* value = std::getenv(name);
  return value ? value : otherwise;
}

}  // namespace

void Fleet::TearDown() {
  for (Node& node : mesh.nodes) {
    node.stop();
    if (!HasFailure()) continue;
    fmt::print("Node {}:\n{}{}", node.name, node.log(), read_file(node.folder / "access.log"));
  }
  internet.stop();
}

void Fleet::publish(const std::string& script) {
  // Each version's files are dated a day after the last one's, so that Last-Modified differs.
  must(fmt::format(R"(set -o pipefail; umask 022; mkdir -p {0}; cd {0}; export VERSION={1}
noise() {{ head -c "$1" /dev/urandom; }}
sum() {{ "$1sum" "$2" | cut -d ' ' -f 1; }}
{2}
find {0} -type f -newermt 2021-01-01 -exec touch -d "2020-01-01 + $VERSION days" {{}} +)",
                   published.string(), ++version, script));
}

void Fleet::start(const Table& table, const std::vector<std::string>& more_tables) {
  table_ = table;
  Settings settings{"dns.servers = " + quote(internet.start_name_server().text()),
                    "upstream.ca_file = " + quote(internet.ca_file().string()),
                    R"(access.clients = ["10.99.0.0/24"])", R"(cache.disk_path = "disk")",
                    R"(log.access = "access.log")",
                    // Six clients on a small machine must not make a peer seem silent.
                    R"(mesh.timeout = "10s")"};
  if (route_ == Route::proxy) {
    const fs::path folder = fleet_ca.parent_path();
    must(fmt::format("{} ca create {} {}", program("icpctl"), folder.string(), table.hosts));
    settings.push_back("intercept.ca_file = " + quote((folder / "signer.pem").string()));
  }
  for (const char* name : {"a", "b", "c"}) {
    Node& node = mesh.nodes.emplace_back(
        name, Address::parse(fmt::format("10.99.0.{}", mesh.nodes.size() + 1)).value());
    const std::string common = fmt::format("listen = {}, index_lifetime = {}",
                                           quote(node.reverse.text()), quote(table.index_lifetime));
    std::string tables =
        fmt::format("{{ {}, {}{} }}", table.keys, common,
                    table.path.empty() ? "" : ", path = " + quote(table.path + "/"));
    for (const std::string& keys : more_tables)
      tables += fmt::format(", {{ {}, {} }}", keys, common);
    node.configure({fmt::format("registry = [{}]", tables)});
  }
  mesh.start(settings);
}

Outcome Fleet::directly(const Job& job) {
  return run_job(fmt::format("mount --bind {} /etc/hosts\n{}", internet.hosts_file.string(), job),
                 {"REGISTRY=" + table_.url, "CA=" + internet.ca_file().string()},
                 {"unshare", "--mount"});
}

Outcome Fleet::through(std::size_t node, const Job& job) {
  if (route_ == Route::proxy) {
    return run_job(job, {"REGISTRY=" + table_.url, "CA=" + fleet_ca.string(),
                         "HTTPS_PROXY=http://" + mesh[node].http.text()});
  }
  const std::string mirror = mesh[node].reverse.text();
  // The mirror does not speak TLS, but clients insist on a file with a certificate in it.
  return run_job(job, {fmt::format("REGISTRY=http://{}{}", mirror, table_.path),
                       "CA=" + internet.ca_file().string(), "MIRROR=" + mirror});
}

std::vector<Outcome> Fleet::six_at_once(const Job& job) {
  std::vector<Outcome> outcomes(6);
  std::vector<std::jthread> runners;
  runners.reserve(outcomes.size());
  for (std::size_t i = 0; i < outcomes.size(); ++i) {
    runners.emplace_back([&, i] { outcomes[i] = through(i % 3, job); });
  }
  runners.clear();
  return outcomes;
}

void Fleet::expect_six_jobs_to_cost_one(const Job& job) {
  const std::size_t before = internet.body_bytes_sent();
  ASSERT_THAT(directly(job), IsSuccess());
  const std::size_t one = internet.body_bytes_sent() - before;
  ASSERT_THAT(six_at_once(job), Each(IsSuccess()));
  const std::size_t six = internet.body_bytes_sent() - before - one;

  const double ratio = static_cast<double>(six) / static_cast<double>(one);
  const testing::TestInfo& test = *testing::UnitTest::GetInstance()->current_test_info();
  fmt::print("Six jobs cost {:.3f} times the {} bytes of one in {}.{}\n", ratio, one,
             test.test_suite_name(), test.name());
  EXPECT_LE(ratio, 1.05);
}

std::vector<fs::path> Fleet::files_holding(std::string_view text) {
  std::vector<fs::path> found;
  for (Node& node : mesh.nodes) {
    node.stop();
    for (const fs::path& file : files_under(node.folder)) {
      if (occurrences(read_file(file), text) > 0) found.push_back(file);
    }
  }
  return found;
}

Outcome Fleet::run_job(const Job& job, std::vector<std::string> variables,
                       std::vector<std::string> wrapper) {
  const fs::path home = scratch() / fmt::format("job-{}", ++jobs_);
  fs::create_directory(home);
  // The cargo on the path may be rustup's, which must still find its toolchain.
  variables.insert(
      variables.end(),
      {"HOME=" + home.string(), "PATH=" + variable_or("PATH", "/usr/bin"), "LANG=C.UTF-8",
       "RUSTUP_HOME=" + variable_or("RUSTUP_HOME", variable_or("HOME", "") + "/.rustup"),
       "PUBLISHED=" + published.string(), fmt::format("VERSION={}", version),
       "CLIENTS=" + (fs::path{DBDCM_BIN_DIR}.parent_path() / "clients").string()});
  std::vector<std::string> command = std::move(wrapper);
  command.insert(command.end(), {"env", "-i", "-C", home});
  command.insert(command.end(), variables.begin(), variables.end());
  command.insert(command.end(), {"bash", "-o", "pipefail", "-ec", job});
  Process process{command, home / "output"};
  // At the usual interval, six threads that wait would take a fifth of a core from the jobs.
  eventually([&] { return !process.is_running(); }, 6 * patience, 25ms);
  Outcome outcome{process.wait(0s), read_file(home / "output")};
  fs::remove_all(home);
  return outcome;
}

void PrintTo(Route route, std::ostream* out) {
  *out << (route == Route::mirror ? "Mirror" : "Proxy");
}

void PrintTo(const Outcome& outcome, std::ostream* out) {
  *out << "status " << outcome.status << ":\n" << outcome.output;
}

}  // namespace dbdcm::scenario
