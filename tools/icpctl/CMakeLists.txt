pkg_check_modules(gumbo REQUIRED IMPORTED_TARGET gumbo)

target_sources(dbdcm_tools PRIVATE admin_client.cpp diagnosis.cpp directory.cpp doctor.cpp
                                   examination.cpp get.cpp icp_client.cpp inline_images.cpp
                                   preload.cpp preload_list.cpp preload_mesh.cpp
                                   purge.cpp query.cpp report.cpp status.cpp trace.cpp
                                   trace_local.cpp trace_parts.cpp transfer.cpp udp_client.cpp)
target_sources(dbdcm_tools PRIVATE ca.cpp new_files.cpp)
target_sources(dbdcm_tools PRIVATE setup/client_settings.cpp setup/endpoints.cpp setup/env.cpp
                                   setup/init.cpp setup/mirror_settings.cpp setup/program_output.cpp
                                   setup/proxy_settings.cpp setup/tool_settings.cpp
                                   setup/variables.cpp)
target_sources(dbdcm_tools PRIVATE squid/access.cpp squid/acls.cpp squid/draft.cpp squid/import.cpp
                                   squid/reader.cpp squid/topology.cpp squid/tuning.cpp
                                   squid/write_access.cpp)
target_link_libraries(dbdcm_tools PRIVATE ${gumbo_LINK_LIBRARIES})

dbdcm_program(icpctl main.cpp dbdcm_tools CLI11::CLI11)
