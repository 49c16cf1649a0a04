dbdcm_test(icp_test SOURCES codec_test.cpp USES dbdcm_protocol ${RAPIDCHECK})
