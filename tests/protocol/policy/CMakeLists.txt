dbdcm_test(policy_test SOURCES intercept_test.cpp policy_test.cpp proxy_protocol_test.cpp
           USES dbdcm_protocol)
