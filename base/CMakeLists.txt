dbdcm_layer(base SOURCES address.cpp check.cpp text.cpp text_file.cpp units.cpp USES fmt::fmt)
target_compile_definitions(dbdcm_base PUBLIC DBDCM_VERSION="${PROJECT_VERSION}")
