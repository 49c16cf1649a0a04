dbdcm_layer(daemon/upstream
  SOURCES client.cpp connection_pool.cpp digests.cpp exchange.cpp fetch.cpp handshake.cpp
          origin_health.cpp origin_queues.cpp parents.cpp pushes.cpp siblings.cpp sources.cpp
  USES dbdcm_daemon_mesh)
