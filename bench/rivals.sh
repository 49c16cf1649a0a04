# shellcheck shell=bash disable=SC2154 # sandbox.sh, servers.sh and speed.sh set the shared variables
# Each server as its expert would set it up for one core. docs/performance.md gives the reasons.
#
# rival_NAME PORT PROFILE starts it on $server_core, and lists its processes in $started. Profiles:
#   memory  everything fits in memory      logged  the same, with the access log on
#   disk    16 MB of memory before a disk  churn   256 MB of memory, for misses

memory_megabytes() {
  case $1 in
    disk) echo 16 ;;
    churn) echo 256 ;;
    *) echo 1024 ;;
  esac
}

rival_floor() {
  serve "$1" taskset -c "$server_core" "$bin/floor_bench" "127.0.0.1:$1"
  started=$server
}

rival_dbdcm() {
  local settings
  settings="node.threads = 1"$'\n'"cache.memory = \"$(memory_megabytes "$2")MB\""$'\n'
  if [[ $2 == disk ]]; then settings+="cache.disk_path = \"$home/dbdcm\""$'\n'; fi
  if [[ $2 == disk ]]; then settings+="cache.disk_mmap = $disk_mmap"; fi
  if [[ $2 == logged ]]; then settings+="log.access = \"$home/dbdcm.log\""; fi
  start_dbdcm "$settings" taskset -c "$server_core"
  started=$server
}

# Whether sendfile pays depends on the size, so nginx listens with it, and on the next port without.
rival_nginx() {
  local folder=$home/nginx log=off limit=2g files
  # More open files than it may have would fail requests.
  files="max=$(($(ulimit -n) < 121000 ? $(ulimit -n) - 1000 : 120000)) inactive=1h"
  if [[ $2 == logged ]]; then log="$home/nginx.log combined buffer=64k"; fi
  if [[ $2 == churn ]]; then folder=$memory_home/nginx files=off limit=256m; fi
  start_nginx "$1" taskset -c "$server_core" <<END
access_log $log;
open_file_cache $files;
open_file_cache_valid 1h;
proxy_cache_path $folder levels=2 keys_zone=all:64m max_size=$limit use_temp_path=off;
proxy_cache all;
proxy_http_version 1.1;
proxy_set_header Connection "";
proxy_buffer_size 16k;
proxy_buffers 8 64k;
upstream origin { server 127.0.0.1:$origin_port; keepalive 128; keepalive_requests 1000000000; }
server {
  listen 127.0.0.1:$1 backlog=4096;
  sendfile on;
  tcp_nopush on;
  location / { proxy_pass http://origin; }
}
server {
  listen 127.0.0.1:$(($1 + 1)) backlog=4096;
  location / { proxy_pass http://origin; }
}
END
  started=$server
}

rival_varnish() {
  local store
  store=malloc,$(memory_megabytes "$2")m
  if [[ $2 == disk ]]; then store=file,$home/varnish.bin,1g; fi
  # Its working folder holds the shared-memory log, and compiled code that must be executable.
  serve "$1" taskset -c "$server_core" varnishd -F -j none -T none -n "$varnish_home" \
    -a "127.0.0.1:$1" -b "127.0.0.1:$origin_port" -s "$store" -p thread_pools=1 -p thread_pool_min=200
  started=$server
  await_url "http://127.0.0.1:$1/100"
  if [[ $2 == logged ]]; then
    taskset -c "$server_core" varnishncsa -n "$varnish_home" -w "$home/varnish.log" &
    started+=" $!"
  fi
}

rival_squid() {
  local log=none store=
  if [[ $2 == logged ]]; then log="stdio:$home/squid.log buffer-size=64KB"; fi
  if [[ $2 == disk ]]; then store="cache_dir ufs $home/squid 1024 16 64"; fi
  cat >"$home/squid.conf" <<END
$(squid_settings "$1" "$origin_port")
maximum_object_size_in_memory 2 MB
cache_mem $(memory_megabytes "$2") MB
$store
memory_pools_limit none
client_db off
buffered_logs on
max_filedescriptors 4096
access_log $log
END
  if [[ $2 == disk ]]; then squid -N -z -n "bench$$" -f "$home/squid.conf" 2>/dev/null; fi
  serve "$1" taskset -c "$server_core" squid -N -F -n "bench$$" -f "$home/squid.conf"
  started=$server
}

rival_trafficserver() {
  local logging=0
  if [[ $2 == logged ]]; then logging=3; fi
  prepare_trafficserver "$home/trafficserver" "$1" "$origin_port" 2G
  cat >>"$home/trafficserver/etc/records.config" <<END
CONFIG proxy.config.exec_thread.autoconfig INT 0
CONFIG proxy.config.exec_thread.limit INT 1
CONFIG proxy.config.exec_thread.affinity INT 0
CONFIG proxy.config.accept_threads INT 0
CONFIG proxy.config.cache.ram_cache.size INT $(memory_megabytes "$2")M
CONFIG proxy.config.cache.ram_cache.use_seen_filter INT 0
CONFIG proxy.config.log.logging_enabled INT $logging
END
  serve "$1" traffic_server --run-root="$home/trafficserver/runroot.yaml"
  started=$server
  await_url "http://127.0.0.1:$1/100"
  # It sets its threads' cores itself as it starts.
  taskset -a -p -c "$server_core" "$server" >/dev/null
}
