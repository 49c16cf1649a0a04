dbdcm_test(icpctl_scenarios
  SOURCES doctor_test.cpp from_squid_test.cpp preload_test.cpp setup_test.cpp
  USES scenario_support)
