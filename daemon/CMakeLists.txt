find_package(OpenSSL REQUIRED)

# From the bottom up. Each folder is a target that can include only those before it.
foreach(folder IN ITEMS telemetry io config store mesh upstream proxy frontend admin upgrade)
  add_subdirectory(${folder})
endforeach()

dbdcm_layer(daemon
  SOURCES network_thread.cpp server.cpp server_signals.cpp server_upgrade.cpp
  USES dbdcm_daemon_admin dbdcm_daemon_upgrade)
dbdcm_program(dbdcmd main.cpp dbdcm_daemon CLI11::CLI11)
