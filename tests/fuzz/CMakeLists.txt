add_custom_target(fuzzers)
foreach(name IN ITEMS cache_fields checked_body chunks cleaning date forwarded head
                      http2_request icp proxy_header range registry resolv_conf)
  add_executable(fuzz_${name} ${name}.cpp)
  target_include_directories(fuzz_${name} PRIVATE ..)
  target_link_libraries(fuzz_${name} PRIVATE dbdcm_net)
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  add_dependencies(fuzzers fuzz_${name})
endforeach()
