# These need heavy clients, so `tools/dev clients` builds and runs them and `tools/dev test` does not.
set_directory_properties(PROPERTIES EXCLUDE_FROM_ALL ON)
find_package(OpenSSL REQUIRED)
find_package(ZLIB REQUIRED)

dbdcm_test_program(registry_clients
  SOURCES fleet.cpp mocks/cdn.cpp mocks/crypto.cpp mocks/file_server.cpp mocks/hub.cpp
          mocks/image_registry.cpp mocks/internet.cpp mocks/token_server.cpp
          apt_test.cpp cargo_test.cpp conda_test.cpp go_test.cpp huggingface_test.cpp maven_test.cpp
          npm_test.cpp oci_test.cpp pypi_test.cpp
  USES scenario_support OpenSSL::Crypto ZLIB::ZLIB)

include(trust.cmake OPTIONAL)
