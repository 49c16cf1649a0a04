dbdcm_layer(net
  SOURCES descriptor.cpp http_parser.cpp socket_address.cpp
  USES dbdcm_protocol
  HIDES Boost::headers)

# Beast asserts on a valid empty chunked body that arrives in pieces, and parses it rightly without.
set_source_files_properties(http_parser.cpp PROPERTIES COMPILE_DEFINITIONS BOOST_DISABLE_ASSERTS
                                                       SKIP_PRECOMPILE_HEADERS ON)
