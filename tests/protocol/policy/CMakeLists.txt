dbdcm_test(policy_test
  SOURCES address_choice_test.cpp balancer_test.cpp dns_search_test.cpp
          forwarding_fields_test.cpp preserved_host_test.cpp
          intercept_test.cpp policy_test.cpp proxy_protocol_test.cpp
  USES dbdcm_protocol)
