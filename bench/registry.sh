# shellcheck shell=bash disable=SC2154 # sandbox.sh, servers.sh and speed.sh set the shared variables
# What a registry costs: its hits beside nginx's, and a cold blob beside a pull-through docker-registry.

readonly mirror_port=8003 plain_cache_port=8060 distribution_port=8061

# Puts a file of the origin's into a repository, and prints its path there.
publish_blob() {
  local digest
  digest=$(sha256sum "$1")
  mkdir -p "$scratch/www/v2/app/blobs"
  ln -f "$1" "$scratch/www/v2/app/blobs/sha256:${digest%% *}"
  echo "v2/app/blobs/sha256:${digest%% *}"
}

# start_mirror [WRAPPER...]
start_mirror() {
  local upstream="upstream = \"http://127.0.0.1:$origin_port\", listen = \"127.0.0.1:$mirror_port\""
  start_dbdcm "cache.disk_path = \"$scratch/mirror\"
    registry = [{ kind = \"oci\", $upstream }, { kind = \"conda\", $upstream }]" "$@"
}

start_distribution() {
  cat >"$scratch/distribution.yml" <<END
version: 0.1
log: { level: error, accesslog: { disabled: true } }
storage: { filesystem: { rootdirectory: $scratch/distribution } }
http: { addr: "127.0.0.1:$distribution_port" }
proxy: { remoteurl: "http://127.0.0.1:$origin_port" }
END
  serve $distribution_port "$@" docker-registry serve "$scratch/distribution.yml"
  distribution=$server
}

# hit_cost PID URL: microseconds of CPU for each request.
hit_cost() {
  local ticks report
  curl -sSf "$2" | cmp - "$scratch/www/10240"
  ticks=$(cpu_ticks "$1")
  report=$(taskset -c "$client_core" wrk -t 1 -c 64 -d "$seconds" "$2")
  [[ $report != *Non-2xx* ]] || die "wrk saw errors from $2: $report"
  awk -v ticks=$(($(cpu_ticks "$1") - ticks)) -v hz="$(getconf CLK_TCK)" \
    '/requests in/ { printf "%.1f\n", ticks / hz * 1e6 / $1 }' <<<"$report"
}

# print_medians UNIT NAME...: of the rounds in $scratch/registry-NAME.
print_medians() {
  local name
  for name in "${@:2}"; do
    summarise "$scratch/registry-$name" | awk -v name="$name" -v unit="$1" \
      '{ printf "  %-28s %8.2f %s (%.2f-%.2f)\n", name, $1, unit, $2, $3 }'
    rm "$scratch/registry-$name"
  done
}

registry_hits() {
  local cores blob round nginx
  mapfile -t cores < <(allowed_cores)
  client_core=${cores[-1]}
  blob=$(publish_blob "$scratch/www/10240")
  ln -f "$scratch/www/10240" "$scratch/www/a-1-0.conda"
  start_mirror taskset -c "${cores[0]}"
  start_distribution taskset -c "${cores[0]}"
  start_nginx $plain_cache_port taskset -c "${cores[0]}" <<END
access_log off;
open_file_cache max=16;
proxy_cache_path $scratch/plain-cache keys_zone=all:1m use_temp_path=off;
server {
  listen 127.0.0.1:$plain_cache_port;
  location / { proxy_pass http://127.0.0.1:$origin_port; proxy_cache all; }
}
END
  nginx=$server
  for ((round = 1; round <= rounds; ++round)); do
    hit_cost "$dbdcm" "$cache/10240" >>"$scratch/registry-dbdcm, no registry"
    hit_cost "$dbdcm" "http://127.0.0.1:$mirror_port/a-1-0.conda" >>"$scratch/registry-dbdcm, a package"
    hit_cost "$dbdcm" "http://127.0.0.1:$mirror_port/$blob" >>"$scratch/registry-dbdcm, a blob"
    hit_cost "$nginx" "http://127.0.0.1:$plain_cache_port/10240" >>"$scratch/registry-nginx"
    hit_cost "$distribution" "http://127.0.0.1:$distribution_port/$blob" >>"$scratch/registry-docker-registry"
  done
  echo "CPU for a hit of 10 kB"
  print_medians us "dbdcm, no registry" "dbdcm, a package" "dbdcm, a blob" nginx docker-registry
  for server in "$dbdcm" "$distribution" "$nginx"; do stop "$server"; done
}

# download_time URL SIZE
download_time() {
  curl -sSf -o /dev/null -w '%{size_download} %{time_total}\n' "$1" |
    awk -v size="$2" '$1 != size { exit 1 } { print $2 }'
}

registry_cold_blob() {
  local size=$((512 << 20)) blob round
  head -c $size /dev/urandom >"$scratch/www/layer"
  blob=$(publish_blob "$scratch/www/layer")
  for ((round = 1; round <= rounds; ++round)); do
    rm -rf "$scratch/mirror" "$scratch/distribution"
    start_mirror
    download_time "$cache/layer" $size >>"$scratch/registry-dbdcm, no digest"
    sync
    download_time "http://127.0.0.1:$mirror_port/$blob" $size >>"$scratch/registry-dbdcm, checked"
    stop "$dbdcm"
    sync
    start_distribution
    download_time "http://127.0.0.1:$distribution_port/$blob" $size >>"$scratch/registry-docker-registry"
    stop "$distribution"
    sync
  done
  echo "Time for a cold blob of 512 MB"
  print_medians s "dbdcm, no digest" "dbdcm, checked" docker-registry
  rm -rf "$scratch/mirror" "$scratch/distribution" "$scratch/www/layer" "$scratch/www/v2"
}

bench_registry() {
  need wrk:wrk pgrep:procps docker-registry:docker-registry
  mkdir -p "$scratch/www/v2"
  echo '{}' >"$scratch/www/v2/index.html"
  registry_hits
  registry_cold_blob
}
