#include "support/node.hpp"

#include <thread>

#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sched.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/text.hpp"
#include "tools/icpctl/icp_client.hpp"

namespace dbdcm::scenario {

Address new_host() {
  // Process ids are unique among the tests that run at one time, and 65,000 apart is rare.
  static unsigned used = 0;
  const auto id = static_cast<unsigned>(::getpid()) % 65'000;
  return Address::parse(fmt::format("127.{}.{}.{}", 1 + (id / 256), id % 256, 1 + (used++ % 254)))
      .value();
}

Node::Node(std::string its_name, const Address& its_host, std::optional<int> network)
    : name{std::move(its_name)}, host{its_host}, network_{network} {
  configure({"node.name = " + quote(name), "node.threads = 2",
             "http.listen = " + quote(http.text()), "admin.listen = " + quote(admin().text()),
             R"(timeouts.drain = "0s")",
             // No test may ask a name server outside this machine.
             fmt::format("dns.servers = [{}]", quote(Endpoint{host, 23153}.text()))});
}

Endpoint Node::admin() const {
  return {network_ ? Address::parse("127.0.0.1").value() : loopback_, admin_port};
}

fs::path Node::configure(const Settings& settings) {
  for (const std::string& line : settings) {
    std::erase_if(settings_, [&](const std::string& old) {
      return split_once(old, '=').before == split_once(line, '=').before;
    });
    settings_.push_back(line);
  }
  write_file(folder / "dbdcm.toml", fmt::format("{}\n", fmt::join(settings_, "\n")));
  return folder / "dbdcm.toml";
}

void Node::start(const Settings& settings, std::vector<std::string> wrapper) {
  if (network_) wrapper = {"nsenter", "-t", std::to_string(*network_), "-n"};
  wrapper.insert(wrapper.end(), {daemon, "--config", configure(settings)});
  process_ = std::make_unique<Process>(wrapper, folder / "stderr");
  const auto ready = [this] { return log().find("is ready") != std::string::npos; };
  eventually([&] { return ready() || !process_->is_running(); });
  if (!ready()) throw std::runtime_error{"dbdcmd did not start: " + log()};
}

void Node::stop() {
  if (!process_) return;
  process_->thaw();
  process_->signal(SIGTERM);
  EXPECT_EQ(process_->wait(), 0) << log();
  for (const auto& old : std::exchange(old_processes_, {})) {
    old->signal(SIGTERM);
    EXPECT_EQ(old->wait(), 0) << log();
  }
  EXPECT_THAT(log(), testing::Not(testing::HasSubstr("error:")));
  process_.reset();
}

void Node::kill() {
  process_->signal(SIGKILL);
  EXPECT_EQ(process_->wait(), 128 + SIGKILL) << log();
  process_.reset();
}

void Node::restart(const Settings& settings) {
  stop();
  start(settings);
}

void Node::switch_to_http2(std::string_view origin_url) {
  restart({reverse_for(*this, origin_url)});
  uses_http2_ = true;
}

bool Node::upgrade() {
  // The new process leaves its parent, and must come to this one.
  ::prctl(PR_SET_CHILD_SUBREAPER, 1);
  const std::size_t read_from = log().size();
  const std::string success = fmt::format(" has taken over; process {} ", process_->pid());
  std::string news;
  process_->signal(SIGUSR2);
  eventually(
      [&] {
        news = log().substr(read_from);
        return occurrences(news, success) + occurrences(news, "the upgrade has failed") > 0;
      },
      2 * patience);
  const std::size_t end = news.find(success);
  if (end == std::string::npos) return false;
  const int pid = std::stoi(news.substr(news.rfind(' ', end - 1)));
  old_processes_.push_back(std::exchange(process_, std::make_unique<Process>(pid)));
  return true;
}

Response Node::send(std::string_view method, std::string_view url, const Headers& headers,
                    std::string_view body) const {
  return connect().send(request(method, url, headers, body)).receive(method);
}

Client Node::ask(std::string_view url, const Headers& headers) const {
  Client client = connect();
  client.send(request("GET", url, headers));
  return client;
}

bool Node::has(std::string_view url, Headers headers) const {
  headers.emplace_back("Cache-Control: only-if-cached");
  return get(url, headers).source() == "local";
}

std::uint64_t Node::metric(std::string_view part) const {
  std::string page;
  // Only this thread enters the node's network.
  std::jthread{[&] {
    if (network_) {
      ::setns(net::Descriptor{::open(fmt::format("/proc/{}/ns/net", *network_).c_str(),
                                     O_RDONLY | O_CLOEXEC)}
                  .get(),
              CLONE_NEWNET);
    }
    page = Client{admin()}.get("/metrics").body;
  }}.join();
  std::optional<std::uint64_t> sum;
  for (const std::string_view line : split_list(page, '\n')) {
    if (line.starts_with('#') || line.find(part) == std::string_view::npos) continue;
    sum = sum.value_or(0) + parse_decimal(line.substr(line.rfind(' ') + 1)).value();
  }
  if (!sum) {
    throw std::runtime_error{fmt::format("{} has no metric like {}\n{}", name, part, log())};
  }
  return *sum;
}

bool Node::metric_reaches(std::string_view part, std::uint64_t value) const {
  return eventually([&] { return metric(part) == value; });
}

std::string Node::as_peer(std::string_view more) const {
  return fmt::format("{{ name = {}, host = {}, http_port = {}, icp_port = {}{} }}", quote(name),
                     quote(host.text()), http_port, icp_port, more);
}

std::string reverse_for(const Node& node, std::string_view origin_url) {
  return fmt::format("reverse = [{{ listen = {}, origin = {} }}]", quote(node.reverse.text()),
                     quote(origin_url));
}

Mesh::Mesh(std::size_t size, const Settings& settings,
           const std::vector<std::string>& other_peers) {
  for (std::size_t i = 0; i < size; ++i) {
    nodes.emplace_back(std::string(1, static_cast<char>('a' + i)), new_host());
  }
  start(settings, other_peers);
}

void Mesh::start(const Settings& settings, std::vector<std::string> peers) {
  for (const Node& node : nodes) peers.push_back(node.as_peer());
  for (Node& node : nodes) {
    // A busy test machine must not pass for a silent peer.
    node.configure({fmt::format("peer = [{}]", fmt::join(peers, ", ")), R"(mesh.timeout = "1s")",
                    R"(mesh.directory_size = "256KB")"});
    node.start(settings);
  }
  if (!have_met()) throw std::runtime_error{"the nodes have not met"};
}

bool Mesh::have_met() const {
  return std::ranges::all_of(nodes, [this](const Node& node) {
    return node.metric_reaches(R"(state="dbdcm")", nodes.size() - 1);
  });
}

std::uint64_t Mesh::metric(std::string_view part) const {
  std::uint64_t sum = 0;
  for (const Node& node : nodes) sum += node.metric(part);
  return sum;
}

std::string Mesh::owner(const std::string& url, std::size_t asked) const {
  return icpctl::read_directory(nodes.at(asked).icp, url, 10s)->body.owner.value().name;
}

std::vector<std::string> Mesh::holders(const std::string& url, std::size_t asked) const {
  const Endpoint owner =
      icpctl::read_directory(nodes.at(asked).icp, url, 10s)->body.owner.value().icp;
  const auto entry = icpctl::read_directory(owner, url, 10s);
  std::vector<std::string> names;
  for (const icp::ListedHolder& holder : entry->body.holders) names.push_back(holder.node.name);
  std::ranges::sort(names);
  return names;
}

std::string Mesh::url_owned_by(std::size_t place, const std::string& prefix) const {
  for (int i = 0; i < 1000; ++i) {
    if (std::string url = prefix + std::to_string(i); owner(url) == nodes.at(place).name) {
      return url;
    }
  }
  throw std::runtime_error{"the node owns nothing"};
}

}  // namespace dbdcm::scenario
