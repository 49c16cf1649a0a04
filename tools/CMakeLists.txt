find_package(nlohmann_json REQUIRED)
pkg_check_modules(gumbo REQUIRED IMPORTED_TARGET gumbo)

dbdcm_layer(tools
  SOURCES dcmlab/origin.cpp
          icpctl/directory.cpp icpctl/get.cpp icpctl/icp_client.cpp icpctl/inline_images.cpp
          icpctl/purge.cpp icpctl/query.cpp icpctl/report.cpp icpctl/trace.cpp icpctl/transfer.cpp
  USES dbdcm_net nlohmann_json::nlohmann_json Threads::Threads
  HIDES PkgConfig::gumbo)

dbdcm_program(icpctl icpctl/main.cpp dbdcm_tools CLI11::CLI11)
dbdcm_program(dcmlab dcmlab/main.cpp dbdcm_tools CLI11::CLI11)
