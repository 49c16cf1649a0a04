find_package(OpenSSL REQUIRED)

dbdcm_layer(daemon/upstream
  SOURCES client.cpp connection_pool.cpp digests.cpp exchange.cpp fetch.cpp fetch_body.cpp
          fetch_context.cpp fetch_head.cpp follow.cpp gap_fetch.cpp handshake.cpp origin_health.cpp
          origin_queues.cpp parents.cpp piece_fetch.cpp piece_transfer.cpp pushes.cpp
          registry_client.cpp secrets.cpp siblings.cpp sources.cpp
          client_backends.cpp connection_race.cpp tunnel_stream.cpp
  USES dbdcm_daemon_mesh
  HIDES OpenSSL::Crypto)
