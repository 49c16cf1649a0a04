# shellcheck shell=bash disable=SC2154 # run and sandbox.sh set $bin and $scratch

# timed_sim ARGUMENT...: sets $taken_ms and $peak_mb, and fails unless ten million requests were run
timed_sim() {
  local elapsed kilobytes
  /usr/bin/time -o "$scratch/sim.time" -f '%e %M' "$bin/dcmlab" sim --quiet --json "$@" >"$scratch/sim.json"
  grep -q '^  "requests": 10000000,$' "$scratch/sim.json" || die "dcmlab sim $* left requests out"
  read -r elapsed kilobytes <"$scratch/sim.time"
  taken_ms=$((10#${elapsed/./} * 10))
  peak_mb=$((kilobytes / 1024))
}

bench_sim() {
  local log=$scratch/sim.log taken_ms peak_mb
  [[ -x $bin/dcmlab && -x /usr/bin/time ]] || die "this needs $bin/dcmlab, and the package time"
  need_free_gigabytes 2
  "$bin/dcmlab" generate --requests 10000000 --clients 256000 --rate 100000 >"$log"

  timed_sim --trace "$log" --nodes 1 --replacement lru --cache-objects 100000
  report "ten million lines on one node" "$taken_ms" 10000 ms
  timed_sim --trace "$log" --nodes 1000 --modes dbdcm
  report "ten million lines on 1,000 dbdcm nodes" "$taken_ms" 120000 ms
  report "peak resident meanwhile" "$peak_mb" 2048 MB
  rm "$log"
}
