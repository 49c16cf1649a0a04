dbdcm_test(gateway_tests
  SOURCES access_test.cpp from_squid_test.cpp https.cpp recipes_test.cpp rules_test.cpp tls_test.cpp
  USES scenario_support)
