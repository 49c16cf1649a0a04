dbdcm_test(http_test
  SOURCES freshness_test.cpp message_test.cpp range_test.cpp validation_test.cpp
          chunks_test.cpp cleaning_test.cpp http2_test.cpp
  USES dbdcm_protocol ${RAPIDCHECK})
