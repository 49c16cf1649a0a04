dbdcm_layer(daemon/upgrade
  SOURCES channel.cpp hand_over.cpp objects.cpp predecessor.cpp successor.cpp
  USES dbdcm_daemon_frontend)
