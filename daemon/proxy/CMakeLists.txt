pkg_check_modules(aprutil REQUIRED IMPORTED_TARGET apr-util-1)

dbdcm_layer(daemon/proxy
  SOURCES authorize.cpp context.cpp file_check.cpp fills.cpp hit.cpp local_responses.cpp logins.cpp
          lookup.cpp lookup_sibling.cpp object_response.cpp pass.cpp piece_response.cpp
          intercept.cpp proxy.cpp respond.cpp route.cpp tunnel.cpp unchecked_response.cpp
          filters/connection_auth.cpp filters/registry.cpp filters/registry_response.cpp
          filters/reverse.cpp filters/url_rules.cpp
          registry/huggingface.cpp registry/listed_digests.cpp registry/oci.cpp
          registry/packages.cpp registry/registries.cpp registry/request.cpp registry/subrequest.cpp
  USES dbdcm_daemon_upstream
  HIDES OpenSSL::Crypto PkgConfig::aprutil)
