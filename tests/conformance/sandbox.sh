# shellcheck shell=bash
# For scripts that run servers: a network of their own, a scratch folder, and no process left over.

die() {
  echo "${0##*/}: $*" >&2
  exit 1
}

# need COMMAND:DEBIAN_PACKAGE...
need() {
  local pair
  for pair; do
    command -v "${pair%:*}" >/dev/null || die "${pair%:*} is missing; install ${pair#*:}"
  done
}

# Starts the calling script again, with these arguments, where loopback is the only interface.
# It runs there as "nobody", so that no server tries to drop root's privileges.
enter_sandbox() {
  if [[ -z ${DBDCM_IN_SANDBOX-} ]]; then
    need unshare:util-linux ip:iproute2 curl:curl
    DBDCM_IN_SANDBOX=1 exec unshare --net --map-user=65534 --map-group=65534 --keep-caps "$0" "$@"
  fi
  ip link set lo up
  unset http_proxy all_proxy ALL_PROXY
  scratch=$(mktemp -d "${TMPDIR:-/var/tmp}/dbdcm.XXXXXX")
  trap leave_sandbox EXIT
}

leave_sandbox() {
  local pid
  for pid in $(jobs -p); do stop "$pid"; done
  rm -rf "$scratch"
}

stop() {
  kill "$1" 2>/dev/null || true
  wait "$1" 2>/dev/null || true
}

# serve PORT COMMAND...: returns once the port accepts, with the process id in $server.
serve() {
  local port=$1 deadline=$((SECONDS + 60))
  shift
  "$@" >"$scratch/$port.log" 2>&1 &
  server=$!
  until (: <>"/dev/tcp/127.0.0.1/$port") 2>/dev/null; do
    if ((SECONDS > deadline)) || ! kill -0 "$server" 2>/dev/null; then
      cat "$scratch/$port.log" >&2
      die "$1 did not open port $port"
    fi
    sleep 0.01
  done
}

PATH=$PATH:/usr/sbin:/sbin
