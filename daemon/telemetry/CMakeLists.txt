find_package(spdlog REQUIRED)

dbdcm_layer(daemon/telemetry
  SOURCES access_log.cpp access_record.cpp cache_status.cpp history.cpp log.cpp metrics.cpp
          recent_fetches.cpp redact.cpp registry_traffic.cpp request_log.cpp supervisor.cpp
          top_hosts.cpp
  USES dbdcm_net Threads::Threads
  HIDES spdlog::spdlog)
