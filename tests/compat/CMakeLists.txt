# These need the daemon of an earlier release, so `tools/dev compat` runs them and ctest does not.
dbdcm_test_program(compat_tests SOURCES mixed_mesh_test.cpp upgrade_test.cpp USES scenario_support)
