# shellcheck shell=bash disable=SC2154 # sandbox.sh, servers.sh and footprint.sh set the shared variables
# The daemon on a bad day: slow clients, troubled origins and disks, large purges and upgrades.

readonly troubled_port=8003 troubled_listener=8004
readonly troubled=http://127.0.0.1:$troubled_listener

# bound CACHE_MB [TRANSFERS]: the most resident megabytes that the budgets allow.
bound() {
  echo $(($1 * 115 / 100 + 40 + ${2:-0} / 4))
}

peak_mb() {
  echo $(($(resident VmHWM) / mb))
}

# statuses CURL_ARGUMENT...: one status a line.
statuses() {
  { curl -s -w '%{stderr}%{http_code}\n' "$@" >/dev/null || true; } 2>&1
}

# milliseconds CURL_ARGUMENT...
milliseconds() {
  curl -sSf -o /dev/null -w '%{time_total}' "$@" | awk '{ printf "%.1f", $1 * 1000 }'
}

# watch_hits URL SECONDS: in the background, one client asks without a pause.
watch_hits() {
  wrk -t 1 -c 1 --timeout 20s -d "$2" "${@:3}" "$1" >"$scratch/watcher" &
  watcher=$!
  await_metric dbdcm_client_connections 1
}

# Leaves that client's longest wait in $longest_wait, in milliseconds, and its errors in $errors.
finish_watching() {
  wait "$watcher"
  longest_wait=$(awk '$1 == "Latency" { print $4 * ($4 ~ /us$/ ? 0.001 : $4 ~ /ms$/ ? 1 : 1000) }' "$scratch/watcher")
  errors=$(awk -F '[ ,]+' '/Non-2xx/ { n += $NF } /Socket errors/ { n += $5 + $7 + $9 + $11 } END { print n + 0 }' "$scratch/watcher")
}

# warm COUNT, and later lost COUNT: how many of that hot set are no longer stored.
warm() {
  for _ in 1 2 3; do curl -sSf "$cache/102400?hot-[1-$1]" >/dev/null; done
}

lost() {
  statuses -H 'Cache-Control: only-if-cached' "$cache/102400?hot-[1-$1]" | grep -cv 200 || true
}

# crawl PATH CLIENTS SECONDS: each reads a URL of its own at 100 kB/s.
crawl() {
  statuses --no-progress-meter -Z --parallel-immediate --parallel-max "$2" --limit-rate 100k -m "$3" "$cache/$1?[1-$2]"
}

# start_on_slow_disk SETTINGS: what is written to $scratch/control then says how slow it is.
start_on_slow_disk() {
  mkdir -p "$scratch"/{backing,mount}
  echo 0 >"$scratch/control"
  start_dbdcm "$1"$'\n''cache.disk_path = "mount/store"' \
    unshare --mount "$bin/slow_disk" "$scratch"/{backing,mount,control}
  await_metric dbdcm_disk_index_loaded 1
}

stop_on_slow_disk() {
  echo 0 >"$scratch/control"
  stop "$dbdcm"
  rm -r "$scratch/backing"
}

stress_slow_clients() {
  start_dbdcm 'cache.memory = "64MB"'
  crawl 28m 200 5 >/dev/null
  report "peak resident with 200 slow clients and a 64 MB cache" "$(peak_mb)" "$(bound 64 200)" MB
  stop "$dbdcm"

  start_dbdcm 'cache.memory = "1GB"'
  prlimit --pid "$dbdcm" --as=$(($(resident VmSize) + 100 * mb))
  local failed
  failed=$(crawl 28m 200 5 | grep -cv 200 || true)
  prlimit --pid "$dbdcm" --as=unlimited: 2>/dev/null || true
  (($(metric dbdcm_failed_allocations_total) > 0)) || die "no allocation failed"
  report "of those, refused when the address space runs out" "$failed" 1
  stop "$dbdcm"

  start_dbdcm ''
  warm 1000
  crawl 125m 2 3 >/dev/null
  report "of 1,000 hot objects, lost to two slow 125 MB downloads" "$(lost 1000)" 0
  stop "$dbdcm"
}

stress_disk() {
  start_on_slow_disk 'cache.memory = "64MB"'
  echo 2 >"$scratch/control"
  fetch_distinct 10240 60000
  report "peak resident with 10 kB misses faster than the disk" "$(peak_mb)" "$(bound 64 4)" MB
  echo "  writes skipped: $(metric dbdcm_disk_skipped_writes_total) of 60000"
  stop_on_slow_disk

  start_dbdcm 'cache = { memory = "4MB", disk_path = "store", disk_size = "64MB" }'
  warm 200
  curl -sSf "$cache/chunked/125m" | cmp - "$scratch/www/125m"
  report "of 200 hot objects, lost to a chunked body larger than the disk" "$(lost 200)" 0
  stop "$dbdcm"
  rm -r "$scratch/store"

  start_on_slow_disk ''
  echo hang >"$scratch/control"
  report "the large miss that meets a hanging disk" "$(milliseconds "$cache/28m?1")" 4000 ms
  report "the next one" "$(milliseconds "$cache/28m?2")" 500 ms
  stop_on_slow_disk

  local file place
  start_on_slow_disk $'node.threads = 1\ncache.scrub_rate = "0B"'
  curl -sSf "$cache/28m?1" "$cache/28m?1" "$cache/1024" >/dev/null
  await_metric dbdcm_disk_urls 2
  file=$(find "/proc/$dbdcm/root$scratch/mount/store/bodies" -type f)
  for place in 2 6 10 14; do dd if="$file" bs=256k skip=$((place * 4 + 1)) count=2 iflag=nocache of=/dev/null status=none; done
  echo 200 >"$scratch/control"
  watch_hits "$cache/1024" 3
  place=$(milliseconds "$cache/28m?1")
  ((${place%.*} > 600)) || die "the file was all in the page cache"
  finish_watching
  report "longest memory hit beside a partly cached file on a slow disk" "$longest_wait" 50 ms
  stop_on_slow_disk
}

stress_origins() {
  local site="reverse = [{ listen = \"127.0.0.1:$troubled_listener\", origin = \"http://127.0.0.1:$troubled_port\" },
                         { listen = \"127.0.0.1:$dbdcm_port\", origin = \"http://127.0.0.1:$origin_port\" }]"
  start_nginx $troubled_port <<END
access_log off;
server { listen 127.0.0.1:$troubled_port; keepalive_timeout 0; location / { add_header Cache-Control max-age=1; add_header Age 5; return 200; } }
END
  local nginx=$server worker refused
  printf '%s\nadmin.listen = "127.0.0.1:%s"\n' "$site" "$admin_port" >"$scratch/dbdcm.toml"
  serve "$dbdcm_port" prlimit --nofile=1024 "$bin/dbdcmd" --config "$scratch/dbdcm.toml"
  dbdcm=$server
  curl -sSf "$troubled/stale"

  nft "add table ip trial; add chain ip trial in { type filter hook input priority 0; }; add rule ip trial in tcp dport $troubled_port drop"
  echo "the first request for a stale copy, when the origin drops connection attempts: $(milliseconds "$troubled/stale") ms"
  report "the next one" "$(milliseconds "$troubled/stale")" 50 ms
  nft delete table ip trial

  worker=$(pgrep -P "$nginx")
  kill -STOP "$worker"
  statuses --no-progress-meter -Z --parallel-immediate --parallel-max 300 -m 0.5 "$troubled/silent?[1-3000]" >/dev/null &
  local crowd=$!
  refused=$(statuses --rate 50/s -H 'Connection: close' "$cache/100?healthy-[1-200]" | grep -cv 200 || true)
  wait $crowd
  report "of 200 requests to a healthy origin, refused beside 3,000 to a silent one" "$refused" 0
  await_metric dbdcm_fetches 0
  kill -CONT "$worker"
  stop "$nginx"
  stop "$dbdcm"
}

# purge_prefix WHAT GAUGE: purges /100, while one client has hits on what the arguments after give.
purge_prefix() {
  local started answered
  watch_hits "$3" 6 "${@:4}"
  started=$(now_ms)
  answered=$(milliseconds -X PURGE -H 'Dbdcm-Purge: prefix' "$cache/100?")
  until (($(metric "$2") <= 2000)); do sleep 0.1; done
  echo "a prefix purge of $1 is answered in $answered ms, and frees them in $(($(now_ms) - started)) ms"
  finish_watching
  report "  longest wait of another client" "$longest_wait" 50 ms
}

stress_prefix_purges() {
  start_dbdcm 'cache.memory = "2GB"'
  fetch_distinct 100 700000
  curl -sSf "$cache/1024" >/dev/null
  purge_prefix "700,000 objects in memory" dbdcm_memory_urls "$cache/1024"
  stop "$dbdcm"

  # With no memory, every hit is from the disk.
  start_dbdcm 'cache = { memory = "0B", disk_path = "store" }'
  curl -sSf "$cache/1024" >/dev/null
  until (($(metric dbdcm_disk_urls) >= 100000)); do fetch_distinct 100 100000; done
  purge_prefix "100,000 objects on disk" dbdcm_disk_urls "$cache/1024"
  stop "$dbdcm"
  rm -r "$scratch/store"
}

stress_purge_storm() {
  local node nodes=() peers='' distrusts=0 url=http://127.0.0.1:$origin_port
  for node in 1 2 3; do peers+="{ name = \"$node\", host = \"127.0.1.$node\", http_port = 810$node }, "; done
  for node in 1 2 3; do
    printf 'node.name = "%s"\nhttp.listen = "0.0.0.0:810%s"\nmesh.listen = "127.0.1.%s:3130"\nadmin.listen = "127.0.0.1:820%s"\naccess.allow_local_origins = true\npeer = [%s]\n' \
      $node $node $node $node "$peers" >"$scratch/$node.toml"
    serve "810$node" "$bin/dbdcmd" --config "$scratch/$node.toml"
    nodes+=("$server")
    curl -sSf --noproxy '' -x "127.0.0.1:810$node" "$url/1024" >/dev/null
  done
  nft "add table ip trial; add chain ip trial in { type filter hook input priority 0; }; add rule ip trial in udp dport 3130 numgen random mod 1000 0 drop"
  curl -sSf --no-progress-meter -Z --parallel-max 64 --noproxy '' -x 127.0.0.1:8101 -X PURGE "$url/100?[1-40000]" >/dev/null
  nft delete table ip trial
  sleep 3 # Each node compares its log with another's once a second.
  for node in 1 2 3; do
    [[ $(statuses --noproxy '' -x "127.0.0.1:810$node" -H 'Cache-Control: only-if-cached' "$url/1024") == 200 ]] ||
      distrusts=$((distrusts + 1))
  done
  report "of 3 nodes, those whose other objects went stale in 40,000 purges with 0.1% loss" $distrusts 0
  for node in "${nodes[@]}"; do stop "$node"; done
}

stress_upgrade() {
  local settings
  for settings in 'cache.disk_path = "off"' 'cache.disk_path = "store"'; do
    start_dbdcm "$settings"
    fetch_distinct 10240 20000
    curl -sSf "$cache/1024" >/dev/null
    watch_hits "$cache/1024" 3
    kill -USR2 "$dbdcm"
    wait "$dbdcm"
    dbdcm=$(sed -n 's/.* process \([0-9]*\) has taken over.*/\1/p' "$scratch/$dbdcm_port.log")
    finish_watching
    echo "an upgrade with 20,000 objects and $settings holds a client up for $longest_wait ms"
    report "  requests that failed" "$errors" 0
    report "  objects lost" "$(statuses -H 'Cache-Control: only-if-cached' "$cache/10240?[1-4]-[1-5000]" | grep -cv 200 || true)" 0
    kill "$dbdcm"
    while curl -s -o /dev/null "$cache/1024"; do sleep 0.05; done
  done
  flock "$scratch/store" rm -r "$scratch/store"
}

bench_stress() {
  need wrk:wrk nft:nftables pgrep:procps
  local part
  truncate -s 28M "$scratch/www/28m"
  truncate -s 125M "$scratch/www/125m"
  for part in ${BENCH_STRESS:-slow_clients disk origins prefix_purges purge_storm upgrade}; do "stress_$part"; done
}
