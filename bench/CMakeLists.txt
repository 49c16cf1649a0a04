add_custom_target(benchmarks DEPENDS dbdcmd dcmlab)

foreach(name IN ITEMS floor hints replacement)
  add_executable(${name}_bench ${name}.cpp)
  target_link_libraries(${name}_bench PRIVATE dbdcm_net)
  target_compile_options(${name}_bench PRIVATE ${DBDCM_STRICT_WARNINGS})
  add_dependencies(benchmarks ${name}_bench)
endforeach()
