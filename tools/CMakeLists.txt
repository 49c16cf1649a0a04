find_package(nlohmann_json REQUIRED)

dbdcm_layer(tools USES dbdcm_net nlohmann_json::nlohmann_json Threads::Threads)
add_subdirectory(dcmlab)
add_subdirectory(icpctl)
