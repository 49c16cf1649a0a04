#pragma once

#include <openssl/ssl.h>

#include "support/scenario.hpp"

namespace dbdcm::scenario {

/// A connection that sends a CONNECT, starts TLS inside it, and then sends any bytes at all.
class ConnectClient {
 public:
  struct Options {
    Headers headers;
    std::string sni;
    /// As on the wire, with a length before each name.
    std::string alpn;
    /// This much of the ClientHello goes in one packet with the CONNECT.
    std::size_t early_bytes = 0;
    std::optional<Address> from;
  };

  ConnectClient(const Node& node, std::string server, const fs::path& trust, const Options& options)
      : server_{std::move(server)}, plain_{node.http, options.from} {
    SSL* ssl = ssl_.get();
    SSL_CTX_load_verify_file(context_.get(), trust.c_str());
    SSL_set_verify(ssl, SSL_VERIFY_PEER, nullptr);
    std::string sni = options.sni;
    if (!sni.empty())
      SSL_ctrl(ssl, SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name, sni.data());
    SSL_set_alpn_protos(ssl, reinterpret_cast<const unsigned char*>(options.alpn.data()),
                        static_cast<unsigned>(options.alpn.size()));
    SSL_set_bio(ssl, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    SSL_connect(ssl);
    std::string hello(BIO_ctrl_pending(SSL_get_wbio(ssl)), '\0');
    BIO_read(SSL_get_wbio(ssl), hello.data(), static_cast<int>(hello.size()));
    const std::size_t early = std::min(options.early_bytes, hello.size());
    plain_.send(request("CONNECT", server_, options.headers) + hello.substr(0, early));
    std::string head;
    // Not a byte of the handshake may be read with the head.
    for (char byte = 0; !head.ends_with("\r\n\r\n") && ::read(plain_.fd(), &byte, 1) == 1;)
      head += byte;
    status = head.size() > 12 ? std::stoi(head.substr(9, 3)) : 0;
    if (status != 200) return;
    plain_.send(hello.substr(early));
    SSL_set_fd(ssl, plain_.fd());
    is_secure = SSL_connect(ssl) == 1;
  }

  void send(std::string_view bytes) {
    SSL_write(ssl_.get(), bytes.data(), static_cast<int>(bytes.size()));
  }
  /// The response must have a Content-Length.
  Response receive() {
    std::string text;
    while (text.find("\r\n\r\n") == std::string::npos) {
      if (!read_into(text)) return {};
    }
    http::ResponseHead head;
    const std::size_t size = net::HeadParser{}.parse(text, head).size;
    Response response{head.status, head.fields, text.substr(size)};
    const std::uint64_t length = parse_decimal(response["Content-Length"]).value();
    while (response.body.size() < length && read_into(response.body)) {
    }
    response.complete = response.body.size() == length;
    return response;
  }
  /// `line` is a method and a target, and `fields` are whole lines.
  Response ask(std::string_view line, std::string_view fields = "") {
    send(fmt::format("{} HTTP/1.1\r\nHost: {}\r\n{}\r\n", line, server_, fields));
    return receive();
  }
  bool is_closed() {
    std::string ignored;
    errno = 0;
    return !read_into(ignored) && errno != EAGAIN;
  }
  std::string protocol() const {
    const unsigned char* name = nullptr;
    unsigned size = 0;
    SSL_get0_alpn_selected(ssl_.get(), &name, &size);
    return {name, name + size};
  }

  /// That of the answer to the CONNECT.
  int status = 0;
  bool is_secure = false;

 private:
  bool read_into(std::string& text) {
    std::array<char, 16 * kibibyte> buffer{};
    const int size = SSL_read(ssl_.get(), buffer.data(), buffer.size());
    if (size > 0) text.append(buffer.data(), static_cast<std::size_t>(size));
    return size > 0;
  }

  std::string server_;
  Client plain_;
  std::shared_ptr<SSL_CTX> context_{SSL_CTX_new(TLS_client_method()), SSL_CTX_free};
  std::shared_ptr<SSL> ssl_{SSL_new(context_.get()), SSL_free};
};

}  // namespace dbdcm::scenario
