add_library(scenario_support STATIC support/client.cpp support/lan.cpp support/node.cpp
                                    support/origin.cpp
                                    support/process.cpp support/squid.cpp)
target_link_libraries(scenario_support PUBLIC test_main dbdcm_tools)
target_precompile_headers(scenario_support REUSE_FROM test_main)
add_dependencies(scenario_support dbdcmd icpctl dcmlab)

dbdcm_test(scenario_tests
  SOURCES caching_test.cpp collapsing_test.cpp command_line_test.cpp connections_test.cpp
          disk_test.cpp interop_test.cpp load_test.cpp membership_test.cpp mesh_test.cpp
          modes_test.cpp one_fetch_test.cpp purge_test.cpp ranges_test.cpp refusals_test.cpp
          wide_test.cpp
  USES scenario_support)

# Apart, since these leave the machine's network for good.
dbdcm_test(hosts_tests SOURCES hosts_test.cpp USES scenario_support)


