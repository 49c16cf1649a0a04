find_package(OpenSSL REQUIRED)
find_package(ZLIB REQUIRED)
find_package(nlohmann_json REQUIRED)
pkg_check_modules(deflate REQUIRED IMPORTED_TARGET libdeflate)
pkg_check_modules(sodium REQUIRED IMPORTED_TARGET libsodium)
pkg_check_modules(compression REQUIRED IMPORTED_TARGET liblzma libzstd)
pkg_check_modules(re2 REQUIRED re2)

dbdcm_layer(protocol
  SOURCES failure.cpp
          address_choice.cpp dns_search.cpp
          cache/budgets.cpp cache/checked_body.cpp cache/checksums.cpp cache/content_digest.cpp
          cache/clock_steps.cpp
          cache/fill.cpp cache/large_object.cpp
          cache/other_caches.cpp cache/part.cpp cache/redirects.cpp cache/request.cpp
          cache/response.cpp cache/resumption.cpp cache/reuse.cpp cache/store_decision.cpp
          policy/access.cpp policy/forwarded.cpp policy/link_filter.cpp policy/matchers.cpp
          policy/intercept.cpp policy/routes.cpp policy/url_rules.cpp
          policy/balancer.cpp policy/forwarding_fields.cpp policy/host_field.cpp
          policy/preserved_host.cpp
          registry/apt.cpp registry/cargo.cpp registry/catalog.cpp registry/conda.cpp
          registry/decompress.cpp registry/go.cpp
          registry/huggingface.cpp registry/json_search.cpp registry/links.cpp registry/locate.cpp
          http/http2.cpp policy/proxy_protocol.cpp
          registry/maven.cpp registry/npm.cpp registry/oci.cpp registry/plans.cpp
          registry/presets.cpp registry/pypi.cpp registry/resource.cpp registry/tokens.cpp
          registry/treatment.cpp
          http/chunks.cpp http/cleaning.cpp
          http/basic_auth.cpp http/connection_auth.cpp
          http/date.cpp http/directives.cpp http/extents.cpp http/fields.cpp http/framing.cpp
          http/freshness.cpp http/gzip.cpp http/message.cpp http/range.cpp http/signature.cpp
          http/signed_request.cpp http/storing.cpp
          http/url.cpp http/validation.cpp http/variant.cpp
          icp/decode.cpp icp/encode.cpp icp/seal.cpp icp/survey.cpp icp/swarm.cpp icp/wide.cpp
          mesh/announcer.cpp mesh/carp.cpp mesh/contacts.cpp mesh/distance.cpp mesh/authenticator.cpp
          mesh/invalidator.cpp
          mesh/lookup.cpp mesh/member_list.cpp mesh/node.cpp mesh/node_messages.cpp mesh/owner.cpp
          mesh/pac.cpp mesh/peers.cpp mesh/prober.cpp mesh/purge_log.cpp mesh/purger.cpp
          mesh/sibling_fields.cpp
          mesh/swarm/download.cpp mesh/swarm/download_plan.cpp mesh/swarm/fan_out.cpp
          mesh/swarm/holder_map.cpp mesh/swarm/tracker.cpp mesh/node_swarms.cpp
          mesh/wide/hinter.cpp mesh/wide/locality.cpp
          mesh/wide/locator.cpp mesh/wide/replicator.cpp mesh/wide/wide_area.cpp
  USES dbdcm_directory
  HIDES nlohmann_json::nlohmann_json OpenSSL::Crypto ZLIB::ZLIB PkgConfig::deflate PkgConfig::sodium
        PkgConfig::compression PkgConfig::xxhash
        ${re2_LINK_LIBRARIES})
