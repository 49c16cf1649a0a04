# shellcheck shell=bash disable=SC2154 # sandbox.sh, servers.sh and sites.sh set the shared variables
# Hints, digests, push and loans between three sites, through dcmlab compare.

readonly wide_workload=(--requests 20000 --urls 4000 --clients 36)
declare -A mean_of
nodes=()

# start_node HOST SETTINGS
start_node() {
  cat >"$scratch/$1.toml" <<END
node = { name = "$1", threads = 1, location = "site$((($1 - 1) / 3))" }
http.listen = "0.0.0.0:3128"
access.clients = ["10.0.0.0/8"]
timeouts.drain = "0s"
$2
END
  nsenter -t "${host_process[$1]}" -n "$bin/dbdcmd" --config "$scratch/$1.toml" 2>"$scratch/$1.log" &
  nodes+=($!)
  until grep -qs "is ready" "$scratch/$1.log"; do
    kill -0 $! || die "$(cat "$scratch/$1.log")"
    sleep 0.01
  done
}

stop_nodes() {
  local node
  for node in "${nodes[@]}"; do stop "$node"; done
  rm "$scratch"/[0-9].log "$scratch"/1[0-3].log 2>/dev/null || true
  nodes=()
}

# start_mesh HOSTS SETTING...: hosts 1 to HOSTS, once they have measured each other.
start_mesh() {
  local host peers=
  for ((host = 1; host <= $1; ++host)); do peers+="{ name = \"$host\", host = \"10.9.0.$host\" }, "; done
  for ((host = 1; host <= $1; ++host)); do
    start_node $host "$(printf '%s\n' "peer = [$peers]" 'mesh.timeout = "100ms"' "${@:2}")"
  done
  sleep 2
}

# start_hierarchy ROOT PARENT_OF_SITE...
start_hierarchy() {
  local host parent parents=("${@:2}")
  for host in $(printf '%s\n' {1..9} "$@" | sort -nu); do
    parent=$1
    if [[ " $* " != *" $host "* ]]; then parent=${parents[(host - 1) / 3]}; fi
    if ((host == $1)); then start_node "$host" ""; else start_node "$host" "parent = [{ host = \"10.9.0.$parent\" }]"; fi
  done
}

# total PART: the sum over hosts 1 to 9 of the metrics whose name has this text.
total() {
  local host
  for host in {1..9}; do on_host "$host" curl -s http://127.0.0.1:3129/metrics || true; done |
    awk -v part="$1" '!/^#/ && index($1, part) { sum += $2 } END { print sum + 0 }'
}

# replay PROXIES DCMLAB_OPTION...
replay() {
  "$bin/dcmlab" compare --quiet --proxy "$1" --origin-listen "$far_origin" --trials 0 --json "${@:2}" \
    >"$scratch/replay.json"
}

replayed() {
  jq -r --arg key "$1" 'first(.. | objects | select(has("mean_ms")))[$key] * 1000 | round / 1000' "$scratch/replay.json"
}

# try LABEL: one row of the table, for the nodes that are running.
try() {
  replay "$(seq -s , -f '10.8.0.%g:3128' 9)" "${wide_workload[@]}"
  mean_of[$1]=$(replayed mean_ms)
  printf '%-28s %8s %7s %7s %9s %9s %9s %9s\n' "$1" "${mean_of[$1]}" "$(replayed local_hits)" "$(replayed misses)" \
    "$(total datagrams_sent)" $(($(total shared_bytes) / mb)) $(($(total dbdcm_taken_bytes) / mb)) $(($(total taken_used) / mb))
  if [[ $1 == hints ]]; then pruned=$(jq -n "$(total hint_root_updates) / $(total hint_changes) * 100 | round / 100"); fi
  stop_nodes
}

ratio() {
  jq -n "$1 / $2 * 1000 | round / 1000"
}

compare_modes() {
  local form expiring='rule = [{ match = ".", lifetime = "5s" }]'
  printf '%-28s %8s %7s %7s %9s %9s %9s %9s\n' "" "mean ms" local misses datagrams "shared MB" "pushed MB" "used MB"
  start_hierarchy 13 10 11 12 && try "parents, each a site away"
  start_hierarchy 1 1 4 7 && try "parents among the nine"
  for form in dbdcm digest hints; do start_mesh 9 "mesh.mode = '$form'" && try $form; done
  for form in one half all; do start_mesh 9 'mesh.mode = "hints"' "mesh.push_shared = '$form'" && try "hints, push $form"; done
  start_mesh 9 'mesh.mode = "hints"' "$expiring" && try "hints, expiring"
  start_mesh 9 'mesh.mode = "hints"' "$expiring" 'mesh.push_on_update = true' && try "the same, push on update"
  report "hints over distant parents" "$(ratio "${mean_of[hints]}" "${mean_of[parents, each a site away]}")" 0.769
  report "hints over dbdcm" "$(ratio "${mean_of[hints]}" "${mean_of[dbdcm]}")" 1
  report "updates at roots over those of a central directory" "$pruned" 0.55
}

# 640 objects of 32 kB are two and a half times 8 MB.
compare_lending() {
  local fetches=() setting
  for setting in 'cache.replacement = "lru"' $'cache.replacement = "greedy-dual"\nmesh.lend_space = true'; do
    start_mesh 3 'cache.memory = "8MB"' "$setting"
    replay 10.8.0.1:3128 --requests 10000 --urls 640 --zipf 0 --size 32KB --clients 16
    fetches+=("$(replayed misses)")
    stop_nodes
  done
  report "origin traffic with loans (${fetches[1]} of requests) over LRU's (${fetches[0]})" "$(ratio "${fetches[1]}" "${fetches[0]}")" 0.5
}

bench_wide() {
  need jq:jq
  lay_out_sites
  compare_modes
  compare_lending
}

bench_hints() {
  local apart chained memory found
  read -r apart chained memory found < <("$bin/hints_bench")
  report "a look-up among ten million hints, of which $found% were kept" "$apart" 200 ns
  report "the same if each waits for the last, where a bare read of that memory takes $memory" "$chained" 200 ns
}
