dbdcm_test(net_test SOURCES http_parser_test.cpp signer_test.cpp USES dbdcm_net ${RAPIDCHECK})
