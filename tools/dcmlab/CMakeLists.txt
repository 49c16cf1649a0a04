target_sources(dbdcm_tools PRIVATE origin.cpp)

dbdcm_program(dcmlab main.cpp dbdcm_tools CLI11::CLI11)
