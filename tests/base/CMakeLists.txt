dbdcm_test(base_test SOURCES address_test.cpp text_test.cpp USES dbdcm_base ${RAPIDCHECK})
