pkg_check_modules(tomlplusplus REQUIRED IMPORTED_TARGET tomlplusplus)

dbdcm_layer(daemon/config
  SOURCES complete.cpp complete_intercept.cpp complete_registries.cpp complete_reloadable.cpp
          container.cpp load.cpp passwords.cpp print.cpp settings.cpp table_settings.cpp
          complete_backends.cpp
  USES dbdcm_daemon_io
  HIDES PkgConfig::tomlplusplus)
