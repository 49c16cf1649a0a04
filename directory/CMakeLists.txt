dbdcm_layer(directory
  SOURCES fillers.cpp hash.cpp owner.cpp table.cpp
          replacement/by_value.cpp replacement/lru.cpp replacement/residents.cpp
          replacement/s3_fifo.cpp
          placement/greedy.cpp placement/optimal.cpp placement/problem.cpp
  USES dbdcm_base Boost::headers
  HIDES PkgConfig::xxhash)
