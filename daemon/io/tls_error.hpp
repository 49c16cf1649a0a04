#pragma once

#include <string>
#include <system_error>

#include <openssl/err.h>
#include <openssl/ssl.h>

// Only tls_context.cpp and tls_session.cpp include this.
namespace dbdcm::io {

/// The oldest error that OpenSSL has queued, which is the cause of the others.
inline std::string take_reason() {
  const unsigned long code = ERR_get_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(code)) return std::generic_category().message(ERR_GET_REASON(code));
  const char* reason = ERR_reason_error_string(code);
  if (ERR_GET_LIB(code) == ERR_LIB_PEM && ERR_GET_REASON(code) == PEM_R_NO_START_LINE) {
    return "it holds no such thing in PEM form";
  }
  if (ERR_GET_LIB(code) == ERR_LIB_SSL && ERR_GET_REASON(code) == SSL_R_WRONG_VERSION_NUMBER) {
    return "the other side does not speak TLS";
  }
  return reason ? reason : "the connection was closed";
}

}  // namespace dbdcm::io
