find_package(nlohmann_json REQUIRED)
pkg_check_modules(httplib REQUIRED IMPORTED_TARGET cpp-httplib)

dbdcm_layer(tools
  SOURCES http_client.cpp
  USES dbdcm_net dbdcm_simnet nlohmann_json::nlohmann_json Threads::Threads
  HIDES Boost::headers PkgConfig::httplib)
add_subdirectory(simnet)
add_subdirectory(dcmlab)
add_subdirectory(icpctl)
