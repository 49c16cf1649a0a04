# shellcheck shell=bash disable=SC2154 # sandbox.sh and servers.sh set the shared variables
# CPU per request and requests a second of one node, beside its rivals and the floor.

readonly rounds=${BENCH_ROUNDS:-5} seconds=${BENCH_SECONDS:-2}
read -ra rivals <<<"${BENCH_SERVERS:-floor dbdcm nginx trafficserver varnish squid}"
declare -A port_of=([dbdcm]=$dbdcm_port [floor]=8010 [nginx]=8020 [trafficserver]=8030 [varnish]=8040 [squid]=8050)
declare -A processes_of

# The first and last of each run of cores that we may use.
allowed_cores() {
  awk '/^Cpus_allowed_list/ { print $2 }' /proc/self/status | tr ,- '\n' | uniq
}

# start_rivals PROFILE
# shellcheck disable=SC2034 # rivals.sh uses what it sets
start_rivals() {
  need wrk:wrk pgrep:procps varnishd:varnish squid:squid traffic_server:trafficserver
  local cores name
  mapfile -t cores < <(allowed_cores)
  ((${#cores[@]} > 1)) || die "this needs two cores"
  server_core=${cores[0]} client_core=${cores[-1]} home=$scratch/rivals
  varnish_home=$memory_home/varnish
  if findmnt -no OPTIONS -T "$memory_home" | grep -q noexec; then varnish_home=$home/varnish; fi
  mkdir "$home"
  for name in $origin $(pgrep -P "$origin"); do taskset -p -c "$client_core" "$name" >/dev/null; done
  processes_of=()
  for name in "${rivals[@]}"; do
    # It has no origin and no log, so it is a floor for hits alone.
    if [[ $name == floor && $1 != memory ]]; then continue; fi
    "rival_$name" "${port_of[$name]}" "$1"
    processes_of[$name]=$started
  done
}

stop_rivals() {
  local pid
  # shellcheck disable=SC2048 # one word for each process
  for pid in ${processes_of[*]}; do stop "$pid"; done
  rm -rf "$home" "${memory_home:?}"/*
}

# User and system time of some processes and their children.
cpu_ticks() {
  local pid
  for pid in "$@" $(pgrep -P "$(tr ' ' , <<<"$*")"); do cat "/proc/$pid/stat" 2>/dev/null || true; done |
    awk '{ sub(/.*\) /, ""); ticks += $12 + $13 } END { print ticks }'
}

# fill SIZE COUNT: every cache fetches /SIZE?1 to /SIZE?COUNT, and the last body is checked.
fill() {
  local name url
  for name in "${!processes_of[@]}"; do
    [[ $name != floor ]] || continue
    url=http://127.0.0.1:${port_of[$name]}/$1
    curl -sSf --fail-early --no-progress-meter -Z --parallel-max 16 "$url?[1-$2]" >/dev/null
    curl -sSf "$url?$2" | cmp - "$scratch/www/$1"
  done
}

# one_round NAME PORT SIZE OBJECTS [WRK_OPTION...]: prints microseconds a request and requests a
# second. With 0 objects, every request is for a new one.
one_round() {
  local ticks fetches report requests script=()
  if (($4 != 1)); then
    cat >"$scratch/requests.lua" <<END
local count, objects = 0, $4
function request()
  count = count + 1
  local query = objects > 0 and math.random(objects) or "$EPOCHREALTIME-" .. count
  return "GET /$3?" .. query .. " HTTP/1.1\r\nHost: 127.0.0.1:$2\r\n\r\n"
end
math.randomseed($round)
END
    script=(-s "$scratch/requests.lua")
  fi
  fetches=$(origin_requests)
  # shellcheck disable=SC2086 # one word for each process
  ticks=$(cpu_ticks ${processes_of[$1]})
  report=$(taskset -c "$client_core" wrk -t 1 -c 64 -d "$seconds" "${script[@]}" "${@:5}" "http://127.0.0.1:$2/$3?1")
  # shellcheck disable=SC2086
  ticks=$(($(cpu_ticks ${processes_of[$1]}) - ticks))
  fetches=$(($(origin_requests) - fetches - 1))
  [[ $report != *Non-2xx* && $report != *"Socket errors"* ]] || die "wrk saw errors from $1: $report"
  requests=$(awk '/requests in/ { print $1 }' <<<"$report")
  # Traffic Server drops a few objects that it has room for.
  if (($4 == 0 ? fetches < requests : fetches * 50 > requests)); then
    die "$1 made $fetches origin fetches for $requests requests"
  fi
  awk -v ticks=$ticks -v hz="$(getconf CLK_TCK)" -v requests="$requests" \
    '/^Requests.sec/ { printf "%.2f\t%d\n", ticks / hz * 1e6 / requests, $2 }' <<<"$report"
}

# measure LABEL SIZE OBJECTS [WRK_OPTION...]: interleaved rounds, and a line for each server.
measure() {
  local round name ports port figures
  rm -f "$scratch"/rounds-*
  if (($3 > 0)); then fill "$2" "$3"; fi
  for ((round = 1; round <= rounds; ++round)); do
    for name in "${!processes_of[@]}"; do
      ports=("${port_of[$name]}")
      if [[ $name == nginx ]]; then ports+=($((ports[0] + 1))); fi
      for port in "${ports[@]}"; do one_round "$name" "$port" "${@:2}" >>"$scratch/rounds-$name-$port"; done
    done
  done
  for name in "${rivals[@]}"; do
    [[ -v processes_of[$name] ]] || continue
    figures=$(for port in "$scratch/rounds-$name"-*; do summarise "$port"; done | sort -n | sed -n 1p)
    printf '%s\t%s\t%s\n' "$1" "$name" "$figures"
  done | tee -a "$speed_table" | awk -F '\t' '
    NR == 1 { print $1 }
    { printf "  %-14s %8.1f us (%.1f-%.1f) %8d requests/s\n", $2, $3, $4, $5, $6 }'
}

# The median, least and greatest time of some rounds, and the rate of the median one.
summarise() {
  sort -n "$1" | awk -v OFS='\t' '
    { time[NR] = $1; rate[NR] = $2 }
    END { middle = int((NR + 1) / 2); print time[middle], time[1], time[NR], rate[middle] }'
}

# expect LABEL RIVAL MOST: our CPU is at most this share of the rival's, or of the best cache's.
expect() {
  local share
  share=$(awk -F '\t' -v label="$1" -v rival="$2" '
    $1 != label { next }
    $2 == "dbdcm" { ours = $3; next }
    ($2 == rival || (rival == "best" && $2 != "floor")) && (!theirs || $3 < theirs) { theirs = $3 }
    END { if (ours && theirs) printf "%.3f", ours / theirs }' "$speed_table")
  if [[ -n $share ]]; then report "  dbdcm / $2" "$share" "$3"; fi
}

bench_hits() {
  local size
  start_rivals memory
  for size in 1 10; do
    measure "$size kB hit" $((size * 1024)) 1
    expect "$size kB hit" best 0.556
    expect "$size kB hit" floor 1.25
  done
  measure "1 MB hit" 1048576 1
  expect "1 MB hit" nginx 1
  measure "new connection" 1024 1 -H 'Connection: close'
  expect "new connection" best 1
  stop_rivals
}

bench_spread() {
  start_rivals memory
  measure "100,000 objects" 1024 100000
  stop_rivals
}

bench_logged() {
  start_rivals logged
  measure "access log on" 1024 1
  stop_rivals
}

bench_disk() {
  disk_mmap=true start_rivals disk
  measure "disk hit" 10240 20000
  expect "disk hit" best 1
  stop_rivals
  # Our default, beside the nearest rival.
  local rivals=(dbdcm nginx)
  disk_mmap=false start_rivals disk
  measure "disk hit, no mmap" 10240 20000
  stop_rivals
}

bench_miss() {
  start_rivals churn
  fill 10240 30000  # From here on, each new object displaces another.
  measure miss 10240 0
  expect miss best 1
  stop_rivals
}
