dbdcm_test(operations_tests SOURCES admin_test.cpp logs_test.cpp support.cpp USES scenario_support)
