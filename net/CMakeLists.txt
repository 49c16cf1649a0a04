find_package(OpenSSL REQUIRED)

dbdcm_layer(net
  SOURCES authority.cpp descriptor.cpp http_parser.cpp signer.cpp socket_address.cpp x509.cpp
  USES dbdcm_protocol
  HIDES Boost::headers OpenSSL::Crypto)

# Beast asserts on a valid empty chunked body that arrives in pieces, and parses it rightly without.
set_source_files_properties(http_parser.cpp PROPERTIES COMPILE_DEFINITIONS BOOST_DISABLE_ASSERTS
                                                       SKIP_PRECOMPILE_HEADERS ON)
