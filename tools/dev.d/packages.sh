# shellcheck shell=bash disable=SC2034 # tools/dev uses the lists
# The packages behind each command on Debian and Ubuntu, and how they are installed.

# Systems that derive from Debian name their base here: Ubuntu 22.04 has bookworm/sid, and 24.04 trixie/sid.
debian_version=$(cat /etc/debian_version 2>/dev/null || true)

boost_package=libboost-dev
# Debian 12's default is Boost 1.74.
if [[ $debian_version == 12.* ]]; then boost_package=libboost1.81-dev; fi

cargo_package=cargo
# Debian 12's default is older than sparse registries.
if [[ $debian_version == 12.* ]]; then cargo_package=cargo-web; fi

browser_packages=(chromium chromium-driver)
# Ubuntu has Chromium only as a snap, which cannot be installed in a container. There any
# chromedriver that is already on the path serves instead.
if grep -qsE '^ID(_LIKE)?=.*ubuntu' /etc/os-release; then
  browser_packages=()
  command -v chromedriver >/dev/null || browser_packages=(chromium-browser chromium-chromedriver)
fi

build_packages=(
  g++ cmake ninja-build pkgconf ccache mold "$boost_package" libc-ares-dev libcli11-dev
  libcpp-httplib-dev libfmt-dev libspdlog-dev libsqlite3-dev libsqlitecpp-dev libssl-dev
  libgumbo-dev liblemon-dev libtomlplusplus-dev libxxhash-dev nlohmann-json3-dev zlib1g-dev
  libaprutil1-dev libre2-dev libdeflate-dev libsodium-dev liblzma-dev libzstd-dev libnghttp2-dev
)
test_packages=(
  libgtest-dev libgmock-dev librapidcheck-dev curl squid tshark wireshark-common apt-utils
  git nginx openssl apache2-utils python3-pip
  iproute2 nftables dnsmasq-base libpacparser1 calamaris "${browser_packages[@]}" prometheus
  libfaketime libfuse3-dev strace aria2 awscli nghttp2-client haproxy
)
lint_packages=(git jq clang-22 clang-format-22 clang-tidy-22 shellcheck eslint node-typescript)
package_packages=(build-essential debhelper lintian)
install_packages=(adduser curl git iproute2 logrotate mandoc systemd)
debian13_packages=(debootstrap debian-archive-keyring git iproute2 rsync)
fuzz_packages=(clang-22 libclang-rt-22-dev)
conformance_packages=(curl iproute2 jq)
bench_packages=(docker-registry jq vde-switch vde-wirefilter nginx varnish trafficserver wrk curl procps iproute2 time)
client_packages=(bzip2 docker-registry gpg gpg-agent jq skopeo zip zstd)
# These often come from other sources, whose packages Debian's would replace.
client_programs=("cargo:$cargo_package" ctr:containerd go:golang-go javac:default-jdk-headless)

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
  for service in squid nginx trafficserver varnish varnishncsa prometheus docker-registry haproxy; do
    [[ -e /etc/init.d/$service ]] || new_services+=("$service")
  done
  # containerd has a unit for systemd, and no init script.
  unit=/lib/systemd/system/containerd.service
  if [[ -e $unit ]]; then unit=; fi
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "$@" >/dev/null
  for service in "${new_services[@]}"; do
    if [[ -e /etc/init.d/$service ]]; then as_root update-rc.d "$service" disable; fi
  done
  if [[ -e $unit ]] && command -v systemctl >/dev/null; then as_root systemctl --quiet disable containerd; fi
)

system_name() {
  sed -n 's/^PRETTY_NAME="\(.*\)"$/\1/p' /etc/os-release
}

refuse_old_system() {
  case $debian_version in
    [0-9].* | 1[01].* | stretch/* | buster/* | bullseye/* | bookworm/*)
      echo "$(system_name) is too old: dbdcm needs g++ 12, CMake 3.25 and Boost 1.81, which" \
        "Debian 12, Ubuntu 24.04 and later releases have. Nothing was installed." >&2
      exit 1
      ;;
  esac
}

# need PACKAGE...
need() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian. It needs the equivalents of: $*" >&2
    return
  fi
  refuse_old_system
  local missing=() package
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
  done
  if ((${#missing[@]} > 0)); then
    echo "Installing: ${missing[*]}" >&2
    install_without_services "${missing[@]}"
  fi
}

# need_programs PROGRAM:PACKAGE... installs the packages whose programs are not on the path.
need_programs() {
  local missing=() pair
  for pair in "$@"; do
    command -v "${pair%:*}" >/dev/null || missing+=("${pair#*:}")
  done
  if ((${#missing[@]} > 0)); then need "${missing[@]}"; fi
}
