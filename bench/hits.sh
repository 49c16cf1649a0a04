# shellcheck shell=bash disable=SC2154 # sandbox.sh and servers.sh set the shared variables
# CPU per memory hit, beside nginx's proxy cache.

readonly hit_rounds=5 hit_seconds=3

# Whether sendfile pays depends on the size, so nginx listens once with it and once without.
start_nginx_cache() {
  start_nginx "$1" taskset -c "$3" <<END
access_log off;
open_file_cache max=1000 inactive=1h;
open_file_cache_valid 1h;
proxy_cache_path cache keys_zone=hits:10m use_temp_path=off;
proxy_cache hits;
server {
  listen 127.0.0.1:$1;
  sendfile on;
  tcp_nopush on;
  location / { proxy_pass http://127.0.0.1:$origin_port; }
}
server {
  listen 127.0.0.1:$2;
  location / { proxy_pass http://127.0.0.1:$origin_port; }
}
END
}

# User and system time of a process and its children.
cpu_ticks() {
  local pid
  for pid in "$1" $(pgrep -P "$1"); do cat "/proc/$pid/stat"; done |
    awk '{ ticks += $14 + $15 } END { print ticks }'
}

# microseconds_per_hit PID URL CLIENT_CORE
microseconds_per_hit() {
  local before report
  before=$(cpu_ticks "$1")
  report=$(taskset -c "$3" wrk -t 1 -c 64 -d $hit_seconds "$2")
  [[ $report != *Non-2xx* && $report != *"Socket errors"* ]] || die "wrk saw errors: $report"
  awk -v ticks=$(($(cpu_ticks "$1") - before)) -v hz="$(getconf CLK_TCK)" \
    '/requests in/ { printf "%.2f\n", ticks / hz * 1e6 / $1 }' <<<"$report"
}

# Prints the median, least and greatest of a file's numbers.
spread() {
  sort -n "$1" | awk '{ all[NR] = $1 } END { print all[int((NR + 1) / 2)], all[1], all[NR] }'
}

# The first and last of each run of cores that we may use.
allowed_cores() {
  awk '/^Cpus_allowed_list/ { print $2 }' /proc/self/status | tr ,- '\n' | uniq
}

bench_hits() {
  need wrk:wrk pgrep:procps
  local cores size port round fetches
  mapfile -t cores < <(allowed_cores)
  ((${#cores[@]} > 1)) || die "hits needs two cores"
  start_dbdcm 'node.threads = 1' taskset -c "${cores[0]}"
  start_nginx_cache 8003 8004 "${cores[0]}"
  local -A pids=([$dbdcm_port]=$dbdcm [8003]=$server [8004]=$server)

  for size in 1024 10240; do
    for port in "${!pids[@]}"; do
      curl -sf "http://127.0.0.1:$port/$size" | cmp - "$scratch/www/$size"
      : >"$scratch/cpu-$port"
    done
    fetches=$(origin_fetches "/$size")
    for ((round = 0; round < hit_rounds; ++round)); do
      for port in "${!pids[@]}"; do
        microseconds_per_hit "${pids[$port]}" "http://127.0.0.1:$port/$size" "${cores[-1]}" \
          >>"$scratch/cpu-$port"
      done
    done
    (($(origin_fetches "/$size") == fetches)) || die "some requests were not hits"
    echo "$(spread "$scratch/cpu-$dbdcm_port")" \
      "$({ spread "$scratch/cpu-8003" && spread "$scratch/cpu-8004"; } | sort -n | sed -n 1p)" |
      awk -v kb=$((size / 1024)) '{
        printf "%2d kB: dbdcm %s us (%s-%s), nginx %s us (%s-%s), nginx/dbdcm %.2f\n",
               kb, $1, $2, $3, $4, $5, $6, $4 / $1 }'
  done
  stop "$server"
  stop "$dbdcm"
}
