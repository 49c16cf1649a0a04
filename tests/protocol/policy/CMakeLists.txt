dbdcm_test(policy_test SOURCES policy_test.cpp USES dbdcm_protocol)
