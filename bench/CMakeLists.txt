add_executable(replacement_bench replacement.cpp)
target_link_libraries(replacement_bench PRIVATE dbdcm_directory)
target_compile_options(replacement_bench PRIVATE ${DBDCM_STRICT_WARNINGS})

add_executable(floor_bench floor.cpp)
target_link_libraries(floor_bench PRIVATE dbdcm_net)
target_compile_options(floor_bench PRIVATE ${DBDCM_STRICT_WARNINGS})

add_custom_target(benchmarks DEPENDS dbdcmd dcmlab floor_bench replacement_bench)
