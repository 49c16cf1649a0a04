# shellcheck shell=bash disable=SC2154 # sandbox.sh sets $scratch and $server, and run sets $bin
# The origin and the daemon that the benchmarks share.

readonly origin_port=8000 dbdcm_port=8001 admin_port=8002
readonly cache=http://127.0.0.1:$dbdcm_port
missed_targets=0

# report WHAT MEASURED MOST [UNIT]
report() {
  local verdict=met
  if awk "BEGIN { exit !($2 > $3) }"; then
    verdict=MISSED
    missed_targets=$((missed_targets + 1))
  fi
  echo "$1: $2${4:+ $4} (target: at most $3, $verdict)"
}

# start_nginx PORT [WRAPPER...], with the body of its http block on standard input.
start_nginx() {
  local home=$scratch/nginx-$1
  mkdir -p "$home"
  cat >"$home/nginx.conf" <<END
daemon off;
worker_processes 1;
pid nginx.pid;
error_log stderr;
events { worker_connections 4096; }
http {
  $(printf '%s_temp_path tmp;\n' client_body proxy fastcgi uwsgi scgi)
  keepalive_requests 1000000000;
  $(cat)
}
END
  serve "$1" "${@:2}" nginx -e stderr -p "$home" -c nginx.conf
}

# /N is N random bytes, whatever its query. Only requests without a query are logged.
start_origin() {
  local size
  mkdir "$scratch/www"
  for size in 100 1024 10240 102400 1048576; do head -c $size /dev/urandom >"$scratch/www/$size"; done
  start_nginx $origin_port <<END
map \$is_args \$logged { "" 1; default 0; }
log_format path \$uri;
server {
  listen 127.0.0.1:$origin_port;
  root $scratch/www;
  access_log $scratch/origin.log path if=\$logged;
  sendfile on;
  tcp_nopush on;
  open_file_cache max=16;
  expires 1d;
  location = /status { stub_status; }
  # A filter that may change the length makes nginx send chunks.
  location /chunked/ { alias $scratch/www/; ssi on; ssi_types *; ssi_last_modified on; }
}
END
  # shellcheck disable=SC2034 # speed.sh uses it
  origin=$server
}

# It counts this request too.
origin_requests() {
  curl -sf "http://127.0.0.1:$origin_port/status" | awk 'NR == 3 { print $3 }'
}

await_url() {
  curl -sf --retry 30 --retry-delay 1 --retry-all-errors -o /dev/null "$1" || die "$1 does not answer"
}

origin_fetches() {
  grep -cxF "$1" "$scratch/origin.log" || true
}

# start_dbdcm SETTINGS [WRAPPER...]: leaves its process id in $dbdcm.
start_dbdcm() {
  cat >"$scratch/dbdcm.toml" <<END
$1
http.listen = "off"
admin.listen = "127.0.0.1:$admin_port"
[[reverse]]
listen = "127.0.0.1:$dbdcm_port"
origin = "http://127.0.0.1:$origin_port"
END
  serve $dbdcm_port "${@:2}" "$bin/dbdcmd" --config "$scratch/dbdcm.toml"
  dbdcm=$server
}

metric() {
  curl -sf "http://127.0.0.1:$admin_port/metrics" | awk -v name="$1" '$1 == name { print $2 }'
}

await_metric() {
  local deadline=$((SECONDS + 60))
  until [[ $(metric "$1") == "$2" ]]; do
    ((SECONDS < deadline)) || die "$1 is $(metric "$1"), and should be $2"
    sleep 0.05
  done
}

# The daemon's resident bytes: VmRSS now, or VmHWM at their peak.
resident() {
  echo $(($(awk -v field="$1:" '$1 == field { print $2 }' "/proc/$dbdcm/status") * 1024))
}

# fetch_distinct SIZE COUNT: four clients fetch COUNT different objects between them.
fetch_distinct() {
  local client clients=()
  for client in 1 2 3 4; do
    timeout 900 curl -sSf --fail-early "$cache/$1?$client-[1-$(($2 / 4))]" >/dev/null &
    clients+=($!)
  done
  for client in "${clients[@]}"; do wait "$client"; done
}
