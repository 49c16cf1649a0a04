dbdcm_test(registry_test
  SOURCES indexes_test.cpp locate_test.cpp oci_test.cpp treatment_test.cpp
  USES dbdcm_protocol)
