# The virtual network under both `dcmlab sim` and the mesh's tests.
dbdcm_layer(simnet SOURCES network.cpp swarm.cpp USES dbdcm_protocol)
