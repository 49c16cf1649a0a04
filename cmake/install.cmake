# What `cmake --install` puts in place beside the programs and their manual pages. It writes
# nothing to /etc, so it never replaces an operator's settings.
install(FILES conf/systemd/dbdcm.service DESTINATION lib/systemd/system)
foreach(program IN ITEMS dbdcmd dcmlab icpctl)
  install(FILES conf/completion/dbdcm.bash RENAME ${program}
          DESTINATION "${CMAKE_INSTALL_DATADIR}/bash-completion/completions")
endforeach()
install(FILES README.md TYPE DOC)
install(DIRECTORY docs conf TYPE DOC PATTERN completion EXCLUDE)
