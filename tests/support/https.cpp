#include "support/https.hpp"

namespace dbdcm::scenario {
namespace {

constexpr std::string_view new_key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";

}  // namespace

Authority::Authority(const std::string& name) : file{scratch() / (name + ".pem")} {
  // Python 3.13 refuses an authority without a key usage, and a leaf without its key identifier.
  must(
      fmt::format("openssl req -x509 {0} -subj /CN={1} -addext keyUsage=critical,keyCertSign "
                  "-keyout {2}.key -out {2}",
                  new_key, name, file.string()));
}

Authority::Authority(const std::string& name, const Authority& root)
    : file{scratch() / (name + ".pem")} {
  must(
      fmt::format("openssl req -x509 {0} -subj /CN={1} -addext keyUsage=critical,keyCertSign "
                  "-CA {3} -CAkey {3}.key -keyout {2}.key -out {2}",
                  new_key, name, file.string(), root.file.string()));
}

fs::path Authority::issue(const std::string& names, int days_ago, const std::string& usages) {
  std::string issued = fmt::format("{}.{}", file.string(), ++issued_);
  // OpenSSL 3.0 has no option for the start date, and 3.5 refuses a negative -days.
  must(fmt::format(
      "openssl req -new {0} -subj /CN=number{1} -addext subjectAltName={2} {6} -keyout {3} |"
      "FAKETIME=-{5}d LD_PRELOAD='/usr/$LIB/faketime/libfaketime.so.1' "
      "openssl x509 -req -CA {4} -CAkey {4}.key -copy_extensions copy -days 1 "
      "-extfile <(echo authorityKeyIdentifier=keyid) >{3}.crt;"
      "cat {3}.crt >>{3}",
      new_key, issued_, names, issued, file.string(), days_ago,
      usages.empty() ? "" : "-addext extendedKeyUsage=" + usages));
  return issued;
}

HttpsOrigin::HttpsOrigin(const Endpoint& listen, Authority* authority, const fs::path& certificate)
    : endpoint{listen} {
  const fs::path home = scratch() / ("nginx-" + endpoint.text());
  // In a user namespace nginx takes itself for root, but cannot give its folders to nobody.
  write_file(home / "nginx.conf",
             fmt::format(R"(daemon off; master_process off; user root; pid pid;
error_log stderr; events {{}}
http {{
  client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
  access_log off; proxy_buffering off; proxy_request_buffering off; proxy_redirect off; client_max_body_size 0;
  server {{
    listen {0} ssl; ssl_certificate {1}; ssl_certificate_key {1};
    ssl_protocols TLSv1.2 TLSv1.3;
    location / {{
      proxy_pass {2}; proxy_http_version 1.1; proxy_set_header Host $http_host;
      proxy_set_header X-Sni $ssl_server_name; proxy_set_header X-Connection $connection;
      proxy_set_header X-Resumed $ssl_session_reused;
    }}
  }}
}})",
                         endpoint.text(),
                         (authority ? authority->issue(endpoint.address) : certificate).string(),
                         plain.url()));
  nginx_ = std::make_unique<Process>(
      std::vector<std::string>{"/usr/sbin/nginx", "-e", "stderr", "-p", home, "-c", "nginx.conf"},
      home / "stderr");
  if (!eventually([&] { return fs::exists(home / "pid"); }))
    throw std::runtime_error{read_file(home / "stderr")};
}

bool reload(Node& node, const Settings& settings) {
  const std::uint64_t tried = node.metric("dbdcm_reloads_total");
  const std::uint64_t failed = node.metric(R"(reloads_total{result="failed"})");
  node.configure(settings);
  node.process().signal(SIGHUP);
  EXPECT_TRUE(node.metric_reaches("dbdcm_reloads_total", tried + 1));
  return node.metric(R"(reloads_total{result="failed"})") == failed;
}

}  // namespace dbdcm::scenario
