find_package(OpenSSL REQUIRED)

dbdcm_layer(directory
  SOURCES digest.cpp fillers.cpp hash.cpp hint_table.cpp owner.cpp table.cpp
          replacement/by_value.cpp replacement/lru.cpp replacement/residents.cpp
          replacement/departures.cpp replacement/s3_fifo.cpp
          placement/greedy.cpp placement/optimal.cpp placement/problem.cpp
  USES dbdcm_base Boost::headers
  HIDES OpenSSL::Crypto PkgConfig::xxhash)
target_compile_options(dbdcm_directory PRIVATE -fopenmp-simd)
