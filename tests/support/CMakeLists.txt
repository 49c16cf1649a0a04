add_library(socket_support STATIC blocking.cpp http_connection.cpp)
target_link_libraries(socket_support PUBLIC test_main dbdcm_net)
target_precompile_headers(socket_support REUSE_FROM test_main)

add_library(scenario_support STATIC admin.cpp browser.cpp client.cpp https.cpp lan.cpp node.cpp
                                    interception.cpp origin.cpp process.cpp squid.cpp)
target_link_libraries(scenario_support PUBLIC socket_support dbdcm_tools)
pkg_check_modules(nghttp2 REQUIRED IMPORTED_TARGET libnghttp2)
target_sources(scenario_support PRIVATE http2_client.cpp)
target_link_libraries(scenario_support PRIVATE PkgConfig::nghttp2)
target_precompile_headers(scenario_support REUSE_FROM test_main)
add_dependencies(scenario_support dbdcmd icpctl dcmlab)

pkg_check_modules(fuse REQUIRED IMPORTED_TARGET fuse3)
add_executable(slow_disk slow_disk.cpp)
target_link_libraries(slow_disk PRIVATE PkgConfig::fuse Threads::Threads)
add_dependencies(scenario_support slow_disk)
