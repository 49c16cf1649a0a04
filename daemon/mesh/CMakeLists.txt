dbdcm_layer(daemon/mesh
  SOURCES downloads.cpp driver.cpp hint_file.cpp holdings.cpp icp_transport.cpp inquiries.cpp inspector.cpp
          membership.cpp multicast.cpp purges.cpp
  USES dbdcm_daemon_store)
