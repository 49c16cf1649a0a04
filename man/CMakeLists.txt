# The options in each page come from the program's --help, and the keys from dbdcmd --reference.
foreach(page IN ITEMS dbdcmd.8 dbdcm.toml.5 dcmlab.1 icpctl.1)
  cmake_path(GET page STEM LAST_ONLY program)
  string(REPLACE "dbdcm.toml" "dbdcmd" program "${program}")
  string(REGEX MATCH "[0-9]$" section "${page}")
  add_custom_command(
    OUTPUT ${page}
    COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/generate" "${CMAKE_CURRENT_SOURCE_DIR}/${page}.in"
            "$<TARGET_FILE:${program}>" ${page}
    DEPENDS ${program} ${page}.in generate help.awk reference.awk roff.awk)
  list(APPEND pages ${page})
  install(FILES "${CMAKE_CURRENT_BINARY_DIR}/${page}" DESTINATION "${CMAKE_INSTALL_MANDIR}/man${section}")
endforeach()
add_custom_target(manual ALL DEPENDS ${pages})
