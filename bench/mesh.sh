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

# median_of KEY FILE...
median_of() {
  local file
  for file in "${@:2}"; do figure "$file" dbdcm "$1"; done | jq -s 'sort | .[length / 2 | floor]'
}

# The same mesh, made of this daemon and of the last release's in turn.
bench_release() {
  need jq:jq
  [[ -x ${DBDCM_OLD_DAEMON-} ]] || die "DBDCM_OLD_DAEMON must name the last release's dbdcmd; tools/dev bench sets it"
  local round which ours theirs
  local -A daemon=([ours]=$bin/dbdcmd [theirs]=$DBDCM_OLD_DAEMON)
  for ((round = 1; round <= rounds; ++round)); do
    for which in ours theirs; do
      "$bin/dcmlab" compare --quiet -n 36 --requests 20000 --trials 0 -m dbdcm --dbdcmd "${daemon[$which]}" \
        -o "$scratch/$which-$round.json" >/dev/null
    done
  done
  ours=$(median_of mean_ms "$scratch"/ours-*.json)
  theirs=$(median_of mean_ms "$scratch"/theirs-*.json)
  echo "mean latency: $ours ms, and $theirs ms with the last release"
  report "ours over the last release's" "$(jq -n "$ours / $theirs * 1000 | round / 1000")" 1.1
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
