# shellcheck shell=bash disable=SC2154 # sandbox.sh sets $scratch
# start_NAME PORT ORIGIN_PORT: each cache as a reverse proxy, with its default caching rules.

start_dbdcm() {
  cat >"$scratch/dbdcm.toml" <<END
http.listen = "off"
admin.listen = "off"
log.access = "off"
cache.keep_set_cookie = true  # The suite expects Set-Cookie on hits.
[[reverse]]
listen = "127.0.0.1:$1"
origin = "http://127.0.0.1:$2"
END
  serve "$1" "$bin/dbdcmd" --config "$scratch/dbdcm.toml"
}

squid_settings() {
  cat <<END
http_port 127.0.0.1:$1 accel defaultsite=localhost no-vhost
cache_peer 127.0.0.1 parent $2 0 originserver login=PASSTHRU no-query no-digest no-netdb-exchange
http_access allow all
connect_retries 3
visible_hostname squid.test
dns_nameservers 127.0.0.1
pinger_enable off
pid_filename none
cache_log $scratch/squid.log
shutdown_lifetime 0 seconds
END
}

start_squid() {
  { squid_settings "$@" && echo "access_log none"; } >"$scratch/squid.conf"
  serve "$1" squid -N -n "conformance$$" -f "$scratch/squid.conf"
}

# prepare_trafficserver FOLDER PORT ORIGIN_PORT STORE_SIZE
prepare_trafficserver() {
  local home=$1
  mkdir -p "$home"/{etc,var}
  cp -r /etc/trafficserver/. "$home/etc"
  echo "map / http://127.0.0.1:$3/" >"$home/etc/remap.config"
  echo "$home/var $4" >"$home/etc/storage.config"
  cat >"$home/runroot.yaml" <<END
prefix: /usr
exec_prefix: /usr
bindir: /usr/bin
sbindir: /usr/sbin
includedir: /usr/include
libdir: /usr/lib/trafficserver
libexecdir: /usr/lib/trafficserver/modules
sysconfdir: $home/etc
$(printf "%s: $home/var\n" datadir localstatedir runtimedir logdir cachedir)
END
  cat >>"$home/etc/records.config" <<END
CONFIG proxy.config.http.server_ports STRING $2:ip-in=127.0.0.1
CONFIG proxy.config.admin.user_id STRING #-1
CONFIG proxy.config.http.wait_for_cache INT 1
CONFIG proxy.config.crash_log_helper STRING NULL
CONFIG proxy.config.dns.nameservers STRING 127.0.0.1
CONFIG proxy.config.dns.resolv_conf STRING NULL
END
}

start_trafficserver() {
  prepare_trafficserver "$scratch/trafficserver" "$1" "$2" 256M
  serve "$1" traffic_server --run-root="$scratch/trafficserver/runroot.yaml"
}
