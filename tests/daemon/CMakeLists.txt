dbdcm_test(daemon_test SOURCES bus_errors_test.cpp USES dbdcm_daemon)
