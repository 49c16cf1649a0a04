cmake_minimum_required(VERSION 3.25)
project(dbdcm VERSION 0.1.0 DESCRIPTION "A cooperative HTTP cache" LANGUAGES CXX)

option(DBDCM_TESTS "Build the tests and benchmarks" OFF)
option(DBDCM_FUZZ "Build the libFuzzer targets (needs clang)" OFF)
set(DBDCM_SANITIZE "" CACHE STRING "A value for -fsanitize=, such as address,undefined")

include(GNUInstallDirs)
include(cmake/toolchain.cmake)
include(cmake/layers.cmake)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(Boost 1.81 REQUIRED)
find_package(fmt REQUIRED)
find_package(CLI11 REQUIRED)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)

add_subdirectory(base)
add_subdirectory(directory)
add_subdirectory(protocol)
add_subdirectory(net)
add_subdirectory(daemon)
add_subdirectory(tools)

if(DBDCM_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
