# shellcheck shell=bash disable=SC2154 # sandbox.sh sets $scratch
# A wide-area network inside the sandbox. Any two sites are 20 ms apart, and the origin is 80 ms from
# each. Host N is 10.9.0.N there, and 10.8.0.N on a network without delay that only clients use.

readonly far_origin=10.9.0.250
declare -A host_process

# delay_line NAME MILLISECONDS: joins the bridge NAME to the core, with this delay each way.
delay_line() {
  local end
  ip link add "$1" up type bridge
  for end in "$1-a:$1" "$1-b:core"; do
    ip tuntap add "${end%:*}" mode tap
    ip link set "${end%:*}" master "${end#*:}" up
  done
  # Both end when their standard input does.
  vde_switch --hub --tap "$1-a" --sock "$scratch/$1" <>"$scratch/silence" >"$scratch/$1.log" 2>&1 &
  until [[ -S $scratch/$1/ctl ]]; do sleep 0.01; done
  wirefilter -v "$scratch/$1:tap://$1-b" -d "$2" <>"$scratch/silence" >>"$scratch/$1.log" 2>&1 &
}

on_host() {
  nsenter -t "${host_process[$1]}" -n "${@:2}"
}

# add_host NUMBER SITE
add_host() {
  unshare --net sleep infinity &
  host_process[$1]=$!
  until [[ $(readlink "/proc/$!/ns/net") != "$(readlink /proc/self/ns/net)" ]]; do sleep 0.01; done
  ip link add "wan$1" master "site$2" up type veth peer name wan netns $!
  ip link add "lan$1" master clients up type veth peer name lan netns $!
  on_host "$1" ip -batch - <<END
link set lo up
link set wan up
link set lan up
address add 10.9.0.$1/24 dev wan
address add 10.8.0.$1/24 dev lan
END
}

# Hosts 1 to 9 are three sites of three. Hosts 10 to 13 each have a site to themselves.
lay_out_sites() {
  need vde_switch:vde-switch wirefilter:vde-wirefilter nsenter:util-linux
  local number
  mkfifo "$scratch/silence"
  # The origin's address must be reached by its own line alone.
  echo 1 >/proc/sys/net/ipv4/conf/all/arp_ignore
  ip link add core up type bridge
  ip link add clients up type bridge
  ip address add 10.8.0.254/24 dev clients
  delay_line origin 35
  ip address add $far_origin/24 dev origin
  for number in 0 1 2 10 11 12 13; do delay_line "site$number" 5; done
  for number in {1..13}; do add_host "$number" $((number <= 9 ? (number - 1) / 3 : number)); done
}
