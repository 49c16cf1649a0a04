find_package(nlohmann_json REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(spdlog REQUIRED)
find_package(SQLite3 REQUIRED)
find_library(SQLITECPP SQLiteCpp REQUIRED)
pkg_check_modules(aprutil REQUIRED IMPORTED_TARGET apr-util-1)
pkg_check_modules(cares REQUIRED IMPORTED_TARGET libcares)
pkg_check_modules(httplib REQUIRED IMPORTED_TARGET cpp-httplib)
pkg_check_modules(tomlplusplus REQUIRED IMPORTED_TARGET tomlplusplus)

dbdcm_layer(daemon
  SOURCES server.cpp
          config/complete.cpp config/complete_reloadable.cpp config/load.cpp config/passwords.cpp
          config/print.cpp config/settings.cpp config/table_settings.cpp
          io/acceptor.cpp io/dns_channel.cpp io/signals.cpp io/timer.cpp io/udp_socket.cpp io/bus_errors.cpp io/loop.cpp io/async_event.cpp io/socket.cpp io/stream.cpp io/thread_pool.cpp
          io/tls.cpp
          mesh/hint_file.cpp mesh/inspector.cpp mesh/link.cpp mesh/multicast.cpp mesh/roster.cpp
          mesh/search.cpp mesh/wide.cpp
          proxy/admission.cpp proxy/cached.cpp proxy/connection.cpp proxy/exchange.cpp
          proxy/forward.cpp proxy/listener.cpp proxy/own_pages.cpp proxy/plain_hit.cpp
          proxy/provenance.cpp proxy/relay.cpp proxy/responder.cpp proxy/reverse.cpp
          proxy/send_object.cpp proxy/tunnel.cpp
          telemetry/access_log.cpp telemetry/access_record.cpp telemetry/history.cpp telemetry/log.cpp
          telemetry/metrics.cpp telemetry/outcome.cpp telemetry/redact.cpp telemetry/supervisor.cpp
          telemetry/recent_fetches.cpp
          store/body.cpp store/entry.cpp store/heap.cpp store/holdings.cpp store/memory_file.cpp
          store/object.cpp store/purging.cpp store/store.cpp
          store/disk/body_file.cpp store/disk/catalog.cpp store/disk/disk.cpp store/disk/index.cpp
          store/disk/disk_worker.cpp store/disk/layout.cpp store/disk/note_file.cpp store/disk/row.cpp
          upstream/appraisal.cpp upstream/background.cpp upstream/call.cpp upstream/connector.cpp
          upstream/fetch.cpp upstream/intake.cpp upstream/layers.cpp upstream/parents.cpp
          upstream/prefix_check.cpp upstream/redirects.cpp io/resolver.cpp upstream/route.cpp
          upstream/sources.cpp
  USES dbdcm_net Threads::Threads
  HIDES spdlog::spdlog ${SQLITECPP} SQLite::SQLite3 PkgConfig::cares PkgConfig::httplib
        PkgConfig::tomlplusplus PkgConfig::xxhash nlohmann_json::nlohmann_json OpenSSL::SSL
        PkgConfig::aprutil)
add_subdirectory(admin)

dbdcm_program(dbdcmd main.cpp dbdcm_daemon CLI11::CLI11)
