find_package(GTest REQUIRED)
find_library(RAPIDCHECK rapidcheck REQUIRED)
include(GoogleTest)

# Holds the one precompiled header that every test program reuses.
add_library(test_main STATIC main.cpp)
target_include_directories(test_main PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(test_main PUBLIC GTest::gmock fmt::fmt Threads::Threads)
# Tests spend their time in the code under test, and compile twice as fast unoptimised.
target_compile_options(test_main PUBLIC -O0)
target_compile_definitions(test_main PUBLIC
  DBDCM_SOURCE_DIR="${PROJECT_SOURCE_DIR}" DBDCM_BIN_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
target_precompile_headers(test_main PRIVATE
  <filesystem> <random> <thread> <fmt/format.h> <gmock/gmock.h> <gtest/gtest.h>)

# The tests that start no program of ours.
add_custom_target(unit_tests)

# dbdcm_test_program(NAME SOURCES file... USES target...)
function(dbdcm_test_program name)
  cmake_parse_arguments(TEST "" "" "SOURCES;USES" ${ARGN})
  add_executable(${name} ${TEST_SOURCES})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${CMAKE_BINARY_DIR}/tests")
  target_link_libraries(${name} PRIVATE test_main ${TEST_USES})
  target_precompile_headers(${name} REUSE_FROM test_main)
endfunction()

# The same, with its tests given to ctest.
function(dbdcm_test name)
  dbdcm_test_program(${name} ${ARGN})
  set(kind scenario)
  if(NOT scenario_support IN_LIST ARGN)
    set(kind unit)
    add_dependencies(unit_tests ${name})
  endif()
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES
                       PROPERTIES TIMEOUT 600 LABELS ${kind})
endfunction()

foreach(folder IN ITEMS support base directory protocol/cache protocol/http protocol/icp
                        protocol/mesh protocol/policy protocol/registry net daemon tools conf)
  add_subdirectory(${folder})
endforeach()
add_subdirectory(compat)
add_subdirectory(clients)
