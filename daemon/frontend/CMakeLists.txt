dbdcm_layer(daemon/frontend
  SOURCES frontend.cpp interceptor.cpp listener.cpp http1/connection.cpp http1/session.cpp
  USES dbdcm_daemon_proxy)
