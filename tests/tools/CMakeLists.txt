dbdcm_test(tools_scenarios SOURCES http_client_test.cpp USES scenario_support)
add_subdirectory(dcmlab)
add_subdirectory(icpctl)
