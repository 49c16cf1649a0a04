# shellcheck shell=bash disable=SC2034 # tools/dev uses the lists
# The Debian 12 packages behind each command, and how they are installed.

build_packages=(
  g++ cmake ninja-build pkg-config ccache mold libboost1.81-dev libc-ares-dev libcli11-dev
  libcpp-httplib-dev libfmt-dev libspdlog-dev libsqlite3-dev libsqlitecpp-dev libssl-dev
  libgumbo-dev liblemon-dev libtomlplusplus-dev libxxhash-dev nlohmann-json3-dev zlib1g-dev
  libaprutil1-dev libre2-dev
)
test_packages=(
  libgtest-dev libgmock-dev librapidcheck-dev curl squid tshark wireshark-common apt-utils
  nginx-light openssl apache2-utils python3-pip
  iproute2 nftables dnsmasq-base libpacparser1 calamaris chromium chromium-driver prometheus
  libfaketime
)
lint_packages=(git jq clang-22 clang-format-22 clang-tidy-22 shellcheck eslint node-typescript)
package_packages=(build-essential debhelper lintian)
install_packages=(adduser curl git iproute2 logrotate mandoc systemd)
fuzz_packages=(clang-22 libclang-rt-22-dev)
conformance_packages=(curl iproute2 jq)
bench_packages=(jq vde-switch vde-wirefilter nginx-light varnish trafficserver wrk curl procps iproute2 time)

as_root() {
  if [[ $EUID -eq 0 ]]; then "$@"; else sudo "$@"; fi
}

# Debian starts a server as it installs it, unless policy-rc.d refuses, and enables it for the next
# boot. The tests run their own copies, so both are prevented.
install_without_services() (
  policy=/usr/sbin/policy-rc.d
  if [[ -e $policy ]]; then as_root mv "$policy" "$policy.before-dbdcm"; fi
  trap 'as_root rm -f "$policy"
        if [[ -e $policy.before-dbdcm ]]; then as_root mv "$policy.before-dbdcm" "$policy"; fi' EXIT
  printf '#!/bin/sh\nexit 101\n' | as_root tee "$policy" >/dev/null
  as_root chmod +x "$policy"

  new_services=()
  for service in squid nginx trafficserver varnish varnishncsa prometheus; do
    [[ -e /etc/init.d/$service ]] || new_services+=("$service")
  done
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "$@" >/dev/null
  for service in "${new_services[@]}"; do
    if [[ -e /etc/init.d/$service ]]; then as_root update-rc.d "$service" disable; fi
  done
)

# need PACKAGE...
need() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian. It needs the equivalents of: $*" >&2
    return
  fi
  local missing=() package
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
  done
  if ((${#missing[@]} > 0)); then
    echo "Installing: ${missing[*]}" >&2
    install_without_services "${missing[@]}"
  fi
}
