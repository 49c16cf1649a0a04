find_package(nlohmann_json REQUIRED)

dbdcm_layer(tools
  SOURCES dcmlab/origin.cpp
          icpctl/directory.cpp icpctl/get.cpp icpctl/icp_client.cpp icpctl/query.cpp
          icpctl/report.cpp icpctl/trace.cpp
  USES dbdcm_net nlohmann_json::nlohmann_json Threads::Threads)

dbdcm_program(icpctl icpctl/main.cpp dbdcm_tools CLI11::CLI11)
dbdcm_program(dcmlab dcmlab/main.cpp dbdcm_tools CLI11::CLI11)
