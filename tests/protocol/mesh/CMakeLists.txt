# A library of its own, so that it is optimised: the large run spends its time here.
add_library(mesh_simulator STATIC
  simulator/cache.cpp simulator/fills.cpp simulator/mesh.cpp simulator/serving.cpp simulator/wide.cpp)
target_link_libraries(mesh_simulator PUBLIC dbdcm_simnet)

dbdcm_test(mesh_tests
  SOURCES carp_test.cpp chaos_test.cpp datagram_test.cpp invalidation_test.cpp liveness_test.cpp
          lookup_test.cpp one_fetch_test.cpp peers_test.cpp purge_test.cpp survey_test.cpp
          clock_test.cpp
          swarm_test.cpp tracker_test.cpp wide_test.cpp
  USES mesh_simulator ${RAPIDCHECK})
