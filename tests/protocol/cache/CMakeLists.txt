dbdcm_test(cache_test
  SOURCES budgets_test.cpp checksums_test.cpp
          clock_steps_test.cpp
          failure_test.cpp fill_test.cpp large_object_test.cpp
          other_caches_test.cpp redirects_test.cpp request_test.cpp
          resumption_test.cpp reuse_test.cpp store_decision_test.cpp
  USES dbdcm_protocol)
