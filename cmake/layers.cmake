# dbdcm_layer(FOLDER SOURCES file... [USES target...] [HIDES target...])
#
# Makes a library of the current folder, which FOLDER names from the source root: daemon/io gives
# dbdcm_daemon_io. The source root is on nobody's include path: a layer exports a directory that
# holds only a link to itself. An #include of a layer that is not under USES therefore fails to
# compile. HIDES names libraries that its headers do not show.
function(dbdcm_layer folder)
  cmake_parse_arguments(LAYER "" "" "SOURCES;USES;HIDES" ${ARGN})
  string(REPLACE "/" "_" name "${folder}")
  set(exported "${CMAKE_BINARY_DIR}/include/${name}")
  cmake_path(GET folder PARENT_PATH parent)
  file(MAKE_DIRECTORY "${exported}/${parent}")
  file(CREATE_LINK "${CMAKE_CURRENT_SOURCE_DIR}" "${exported}/${folder}" SYMBOLIC)

  add_library(dbdcm_${name} STATIC ${LAYER_SOURCES})
  target_include_directories(dbdcm_${name} PUBLIC "${exported}")
  target_link_libraries(dbdcm_${name} PUBLIC ${LAYER_USES} PRIVATE ${LAYER_HIDES})
  target_compile_options(dbdcm_${name} PRIVATE ${DBDCM_STRICT_WARNINGS})
  # The daemon's layers have too few units each for a precompiled header to pay.
  if(NOT folder MATCHES "^daemon")
    target_precompile_headers(dbdcm_${name} PRIVATE
      <algorithm> <chrono> <functional> <map> <memory> <optional> <string> <vector> <fmt/format.h>)
  endif()
endfunction()

# dbdcm_program(NAME MAIN_FILE target...)
function(dbdcm_program name main)
  add_executable(${name} ${main})
  target_link_libraries(${name} PRIVATE ${ARGN})
  target_compile_options(${name} PRIVATE ${DBDCM_STRICT_WARNINGS})
  install(TARGETS ${name})
endfunction()
