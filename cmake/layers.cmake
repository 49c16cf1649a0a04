# dbdcm_layer(FOLDER SOURCES file... [USES target...] [HIDES target...])
#
# Makes the library dbdcm_FOLDER from the current folder. The source root is on nobody's include
# path: a layer exports a directory that holds only a link to itself. An #include of a layer that
# is not under USES therefore fails to compile. HIDES names libraries that its headers do not show.
function(dbdcm_layer folder)
  cmake_parse_arguments(LAYER "" "" "SOURCES;USES;HIDES" ${ARGN})
  set(exported "${CMAKE_BINARY_DIR}/include/${folder}")
  file(MAKE_DIRECTORY "${exported}")
  file(CREATE_LINK "${CMAKE_CURRENT_SOURCE_DIR}" "${exported}/${folder}" SYMBOLIC)

  add_library(dbdcm_${folder} STATIC ${LAYER_SOURCES})
  target_include_directories(dbdcm_${folder} PUBLIC "${exported}")
  target_link_libraries(dbdcm_${folder} PUBLIC ${LAYER_USES} PRIVATE ${LAYER_HIDES})
  target_compile_options(dbdcm_${folder} PRIVATE ${DBDCM_STRICT_WARNINGS})
  target_precompile_headers(dbdcm_${folder} PRIVATE
    <algorithm> <chrono> <functional> <map> <memory> <optional> <string> <vector> <fmt/format.h>)
endfunction()

# dbdcm_program(NAME MAIN_FILE target...)
function(dbdcm_program name main)
  add_executable(${name} ${main})
  target_link_libraries(${name} PRIVATE ${ARGN})
  target_compile_options(${name} PRIVATE ${DBDCM_STRICT_WARNINGS})
  install(TARGETS ${name})
endfunction()
