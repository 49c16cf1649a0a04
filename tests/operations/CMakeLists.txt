dbdcm_test(operations_tests
  SOURCES admin_test.cpp browser.cpp doctor_test.cpp logs_test.cpp support.cpp watchers_test.cpp
  USES scenario_support)
