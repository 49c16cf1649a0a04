find_package(nlohmann_json REQUIRED)
pkg_check_modules(httplib REQUIRED IMPORTED_TARGET cpp-httplib)

# The status page goes into the program.
set(page_files "")
foreach(name IN ITEMS index.html icon.svg style.css api.js chart.js explain.js format.js main.js mesh.js
                      parts.js traffic.js)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "page/${name}")
  file(READ "page/${name}" text)
  string(APPEND page_files "  if (name == \"${name}\") return R\"embedded(${text})embedded\";\n")
endforeach()
configure_file(page.cpp.in page.cpp @ONLY)

dbdcm_layer(daemon/admin
  SOURCES admin.cpp endpoints.cpp guard.cpp http_exchange.cpp http_server.cpp mesh_routes.cpp
          node_routes.cpp object_routes.cpp reasons.cpp reply.cpp routes.cpp traffic.cpp
          "${CMAKE_CURRENT_BINARY_DIR}/page.cpp"
  USES dbdcm_daemon_mesh
  HIDES nlohmann_json::nlohmann_json OpenSSL::Crypto PkgConfig::httplib)
