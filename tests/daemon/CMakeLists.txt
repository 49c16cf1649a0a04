# These run the daemon's parts in the test's own process.
dbdcm_test(daemon_test SOURCES io/bus_errors_test.cpp io/loop_test.cpp telemetry/traffic_test.cpp
           USES dbdcm_daemon_io)
dbdcm_test(config_test SOURCES config/container_test.cpp config/load_test.cpp
           USES dbdcm_daemon_config scenario_support)
dbdcm_test(proxy_test SOURCES proxy/cancel_test.cpp proxy/filter_test.cpp store/window_test.cpp
           USES dbdcm_daemon)

dbdcm_test(daemon_scenarios
  SOURCES command_line_test.cpp load_test.cpp
          admin/admin_test.cpp admin/limits_test.cpp admin/watchers_test.cpp
          frontend/connections_test.cpp frontend/tls_test.cpp
          mesh/interop_test.cpp mesh/membership_test.cpp mesh/mesh_test.cpp mesh/modes_test.cpp
          mesh/one_fetch_test.cpp mesh/pieces_test.cpp mesh/purge_test.cpp mesh/wide_test.cpp
          proxy/access_test.cpp proxy/caching_test.cpp proxy/collapsing_test.cpp
          proxy/connection_auth_test.cpp
          proxy/ranges_test.cpp proxy/refusals_test.cpp proxy/rules_test.cpp
          store/budgets_test.cpp store/damage_test.cpp store/disk_test.cpp store/formats_test.cpp
          store/slow_disk_test.cpp
          telemetry/logs_test.cpp
          upgrade/upgrade_test.cpp upstream/downloaders_test.cpp upstream/origins_test.cpp
  USES scenario_support)

dbdcm_test(origin_scenarios
  SOURCES upstream/addresses_test.cpp upstream/backends_test.cpp
          proxy/forwarded_test.cpp proxy/preserve_host_test.cpp
  USES scenario_support)

dbdcm_test(registry_scenarios
  SOURCES registry/digests_test.cpp registry/huggingface_test.cpp registry/oci_test.cpp
          registry/packages_test.cpp
  USES scenario_support)

dbdcm_test(frontend_scenarios
  SOURCES frontend/http2_clients_test.cpp frontend/http2_test.cpp frontend/proxy_protocol_test.cpp
  USES scenario_support)
dbdcm_test(sloppy_scenarios SOURCES proxy/sloppy_test.cpp USES scenario_support)
dbdcm_test(clock_scenarios SOURCES mesh/clock_test.cpp USES scenario_support)

find_package(OpenSSL REQUIRED)
dbdcm_test(intercept_scenarios SOURCES admin/traffic_test.cpp frontend/intercept_test.cpp
           USES scenario_support OpenSSL::SSL)

# Programs of their own, since these leave the machine's network for good.
dbdcm_test(hosts_scenarios SOURCES mesh/hosts_test.cpp mesh/own_address_test.cpp
           USES scenario_support)
dbdcm_test(dns_scenarios SOURCES upstream/dns_test.cpp USES scenario_support)

dbdcm_test(soak_scenario SOURCES soak/soak_test.cpp USES scenario_support)
