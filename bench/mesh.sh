# shellcheck shell=bash disable=SC2154 # sandbox.sh and servers.sh set the shared variables
# The dbDCM paper's experiment, beside real Squid.

# figure FILE MODE KEY [NODES]
figure() {
  jq -r --arg mode "$2" --arg key "$3" --argjson nodes "${4:-null}" \
    'first(.. | objects | select(.mode? == $mode and has($key) and ($nodes == null or .nodes == $nodes)))[$key]' "$1"
}

bench_mesh() {
  need jq:jq squid:squid
  local json=$bin/../mesh.json
  "$bin/dcmlab" compare --quiet -n 36 --requests 20000 --rounds 3 -m dbdcm,squid,real-squid -o "$json"
  report "mean latency over Squid's" \
    "$(jq -n "$(figure "$json" dbdcm mean_ms) / $(figure "$json" real-squid mean_ms) * 1000 | round / 1000")" 0.167
  report "datagrams a request" "$(figure "$json" dbdcm datagrams_per_request)" 4.5
  report "origin fetches an object" "$(figure "$json" dbdcm origin_fetches_per_object)" 1.01
}

bench_sizes() {
  need jq:jq
  local json=$bin/../sizes.json nodes
  "$bin/dcmlab" compare --quiet -n 2,3,4,8,16,64 -c 1 --trials 0 -m dbdcm,squid -o "$json"
  for nodes in 2 3 4 8 16 64; do
    report "datagrams a lookup at $nodes nodes" "$(figure "$json" dbdcm datagrams_per_lookup $nodes)" 6
    report "updates a lookup at $nodes nodes" "$(figure "$json" dbdcm updates_per_lookup $nodes)" 1
  done
}
