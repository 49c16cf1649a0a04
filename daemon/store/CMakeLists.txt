find_package(SQLite3 REQUIRED)
find_library(SQLITECPP SQLiteCpp REQUIRED)

dbdcm_layer(daemon/store
  SOURCES body.cpp body_writer.cpp fetch_table.cpp object.cpp read_body.cpp record.cpp store.cpp
          disk/body_file.cpp disk/body_file_read.cpp disk/catalog.cpp disk/disk.cpp disk/disk_worker.cpp
          disk/index.cpp disk/layout.cpp disk/note_file.cpp disk/row.cpp disk/scrubber.cpp disk/watchdog.cpp
          memory/entry.cpp memory/heap.cpp memory/memory_file.cpp memory/memory_tier.cpp
          memory/reserve.cpp
  USES dbdcm_daemon_config
  HIDES ${SQLITECPP} SQLite::SQLite3)
