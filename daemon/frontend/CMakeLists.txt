pkg_check_modules(nghttp2 REQUIRED IMPORTED_TARGET libnghttp2>=1.50)

dbdcm_layer(daemon/frontend
  SOURCES client_connection.cpp frontend.cpp interceptor.cpp listener.cpp proxy_header.cpp
          http1/connection.cpp http1/session.cpp
          http2/codec.cpp http2/connection.cpp http2/receiver.cpp http2/sender.cpp http2/session.cpp
  USES dbdcm_daemon_proxy
  HIDES PkgConfig::nghttp2)
