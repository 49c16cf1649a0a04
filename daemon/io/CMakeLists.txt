pkg_check_modules(cares REQUIRED IMPORTED_TARGET libcares)

dbdcm_layer(daemon/io
  SOURCES acceptor.cpp async_event.cpp bus_errors.cpp dns_channel.cpp file_span.cpp inherited.cpp
          loop.cpp resolver.cpp signals.cpp socket.cpp stream.cpp thread_pool.cpp timer.cpp udp_socket.cpp
          tls_context.cpp tls_session.cpp
          resolver_files.cpp
  USES dbdcm_daemon_telemetry
  HIDES Boost::headers OpenSSL::SSL PkgConfig::cares)
