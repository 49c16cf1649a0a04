dbdcm_test(directory_test
  SOURCES owner_test.cpp placement_test.cpp replacement_test.cpp table_test.cpp wide_test.cpp
  USES dbdcm_directory ${RAPIDCHECK})
