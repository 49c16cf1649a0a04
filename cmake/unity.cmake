# Compiles the files of each folder as one, which takes a third of the time: most of a file's cost is
# the headers that it shares with its neighbours. Their anonymous namespaces must therefore agree.
# For quick rebuilds of single files, configure with -DDBDCM_UNITY=OFF.
option(DBDCM_UNITY "Compile each folder as one translation unit" ON)

if(DBDCM_UNITY AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # g++ takes every included file for a header.
  add_compile_options(-Wno-subobject-linkage)
endif()

function(dbdcm_unite directory)
  get_directory_property(targets DIRECTORY "${directory}" BUILDSYSTEM_TARGETS)
  foreach(target IN LISTS targets)
    get_target_property(type ${target} TYPE)
    get_target_property(sources ${target} SOURCES)
    list(LENGTH sources count)
    if(type STREQUAL "UTILITY" OR count LESS 2)
      continue()
    endif()
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
    foreach(source IN LISTS sources)
      cmake_path(ABSOLUTE_PATH source BASE_DIRECTORY "${directory}")
      cmake_path(GET source PARENT_PATH folder)
      cmake_path(GET folder FILENAME group)
      set_source_files_properties("${source}" TARGET_DIRECTORY ${target}
                                  PROPERTIES UNITY_GROUP ${group})
    endforeach()
  endforeach()
  get_directory_property(children DIRECTORY "${directory}" SUBDIRECTORIES)
  foreach(child IN LISTS children)
    dbdcm_unite("${child}")
  endforeach()
endfunction()
