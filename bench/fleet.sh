# shellcheck shell=bash disable=SC2154 # run and sandbox.sh set $bin, $rounds and $scratch
# One large file to every node of a fleet, over capped links.

# fleet_rows LABEL ARGUMENT...: runs the comparison, and reports each scenario against its targets
fleet_rows() {
  local scenario time origin json=$scratch/fleet.json
  local -A most_time=([cold]=1.3 [warm]=1.3 [slow-first]=2 [killed-first]=2 [ranges]=2.5)
  local -A most_origin=([cold]=1.05 [warm]=1.05 [slow-first]=1.3 [killed-first]=1.2 [ranges]=1.1)
  TMPDIR=$scratch "$bin/dcmlab" compare --quiet -m dbdcm --rounds "$rounds" -o "$json" "${@:2}" >/dev/null
  while read -r scenario time origin; do
    report "$1, $scenario: time over one download" "$time" "${most_time[$scenario]}"
    report "$1, $scenario: origin's bytes over the file" "$origin" "${most_origin[$scenario]}"
  done < <(jq -r '.results[] | [.scenario, (.time, .origin | . * 1000 | round / 1000)] | @tsv' "$json")
}

bench_fleet() {
  need jq:jq tc:iproute2
  fleet_rows "16 nodes" --large-file 64MB
  fleet_rows "4 nodes" --large-file 64MB --scenarios cold,warm -n 4
  fleet_rows "slow origin" --large-file 64MB --scenarios cold,warm --origin-rate 25Mbit
  need_free_gigabytes 18
  fleet_rows "1 GB" --large-file 1GB --scenarios cold,warm
}
