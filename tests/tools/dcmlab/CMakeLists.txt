dbdcm_test(dcmlab_tests
  SOURCES fleet_test.cpp load_test.cpp model_test.cpp report_test.cpp sim_test.cpp workload_test.cpp
  USES dbdcm_tools socket_support)
dbdcm_test(dcmlab_scenarios
  SOURCES compare_test.cpp large_file_test.cpp planning_test.cpp
  USES scenario_support)
