find_package(ZLIB REQUIRED)

target_sources(dbdcm_tools PRIVATE
  advise/advise.cpp advise/study.cpp
  compare/child.cpp compare/cluster.cpp compare/compare.cpp compare/configuration.cpp
  compare/counters.cpp compare/figures.cpp compare/interruption.cpp compare/measure.cpp
  compare/method.cpp compare/prepare.cpp compare/programs.cpp compare/results.cpp
  fleet/caches.cpp fleet/checks.cpp fleet/content.cpp fleet/download.cpp fleet/file_answer.cpp
  fleet/file_origin.cpp fleet/file_reader.cpp fleet/fleet.cpp fleet/lan.cpp fleet/method.cpp
  fleet/namespaces.cpp fleet/node_files.cpp fleet/rate.cpp fleet/scenarios.cpp fleet/tables.cpp
  load/exchange.cpp load/object.cpp load/origin.cpp load/replay.cpp
  model/queue.cpp model/queue_report.cpp model/scale.cpp model/scale_report.cpp
  plan/caches.cpp plan/epochs.cpp plan/experiment.cpp plan/plan.cpp plan/plan_file.cpp
  report/building.cpp report/csv.cpp report/hardware.cpp report/html.cpp report/json.cpp
  report/output.cpp report/progress.cpp report/report.cpp report/svg.cpp report/text.cpp
  sim/curves.cpp sim/large_file.cpp
  sim/mesh_run.cpp sim/options.cpp sim/sim.cpp sim/simulation.cpp sim/store.cpp
  sim/tally.cpp sim/upstream.cpp sim/virtual_mesh.cpp
  workload/access_log.cpp workload/json_line.cpp workload/lines.cpp workload/log_line.cpp
  workload/log_time.cpp workload/named_fields.cpp workload/numbering.cpp workload/random.cpp workload/spool.cpp
  workload/trace.cpp workload/workload.cpp workload/zipf_log.cpp)
target_link_libraries(dbdcm_tools PRIVATE ${ZLIB_LIBRARIES})

dbdcm_program(dcmlab main.cpp dbdcm_tools CLI11::CLI11)
