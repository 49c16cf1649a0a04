# shellcheck shell=bash disable=SC2154 # sandbox.sh and servers.sh set the shared variables
# What the daemon costs in memory and start-up time, each figure beside its target.

readonly mb=$((1024 * 1024))
readonly with_disk='cache = { memory = "64MB", disk_path = "store", disk_size = "20GB" }'

need_free_gigabytes() {
  (($(df --output=avail -B 1G "$scratch" | tail -n 1) > $1)) ||
    die "this needs $1 GB free in ${scratch%/*}; TMPDIR chooses another place"
}

now_ms() {
  echo $((${EPOCHREALTIME/./} / 1000))
}

# Each size fills the cache and gives way to the next, which is hard on an allocator.
bench_churn() {
  local memory=256 size
  start_dbdcm "cache.memory = \"${memory}MB\""
  for size in 1024:1 102400:3 10240:3 1048576:3; do
    fetch_distinct "${size%:*}" $((${size#*:} * memory * mb / ${size%:*} + 3))
  done
  report "peak resident with a $memory MB cache" $(($(resident VmHWM) / mb)) \
    $((memory * 115 / 100 + 40)) MB
  stop "$dbdcm"
}

# Passes its input on at 100 kB/s until the file appears, and then at full speed.
crawl_until() {
  while [[ ! -e $1 && -d $scratch ]]; do
    dd bs=10k count=1 iflag=fullblock status=none
    sleep 0.1
  done
  cat
}

bench_large() {
  need_free_gigabytes 5
  local file=$scratch/www/large place client fast=() slow
  # Sparse, with marks so that misplaced bytes change the checksum.
  for ((place = 0; place < 4096; place += 16)); do
    echo $place | dd of="$file" bs=1M seek=$place conv=notrunc status=none
  done
  truncate -s 4G "$file"
  start_dbdcm "$with_disk"

  curl -sS -m 900 "$cache/large" | crawl_until "$scratch/others-done" | cksum >"$scratch/sum-0" &
  slow=$!
  for client in {1..7}; do
    curl -sS -m 900 "$cache/large" | cksum >"$scratch/sum-$client" &
    fast+=($!)
  done
  wait "${fast[@]}"
  touch "$scratch/others-done"
  wait "$slow"

  [[ $(sort -u "$scratch"/sum-*) == "$(cksum <"$file")" ]] || die "a client got a wrong body"
  report "origin fetches of 4 GB for 8 clients" "$(origin_fetches /large)" 1
  report "peak resident, memory tier included" $(($(resident VmHWM) / mb)) 100 MB
  stop "$dbdcm"
  rm -r "$file" "$scratch"/{store,others-done}
}

# These two make one request on a socket.
ask_in_http1() {
  printf 'GET /100?idle HTTP/1.1\r\nHost: a\r\n\r\n' >&"$1"
  read -r -u "$1" _
}

ask_in_http2() {
  local preface='PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n' settings='\0\0\0\x04\0\0\0\0\0'
  local headers='\0\0\x10\x01\x05\0\0\0\x01' fields='\x82\x86\x04\x09/100?idle\x01\x01a'
  printf %b "$preface$settings$headers$fields" >&"$1"
  read -r -u "$1" -n 1 _
}

bench_idle() {
  measure_idle http1 10000
  measure_idle http2 40000
}

# measure_idle PROTOCOL MOST_BYTES
measure_idle() {
  local count=10000 before socket sockets=()
  (($(ulimit -n) > count + 1000)) || die "idle needs a limit of over $((count + 1000)) open files"
  start_dbdcm ''
  curl -sf "$cache/100?idle" >/dev/null
  before=$(resident VmRSS)
  while ((${#sockets[@]} < count)); do
    exec {socket}<>"/dev/tcp/127.0.0.1/$dbdcm_port"
    sockets+=("$socket")
    "ask_in_$1" "$socket"
  done
  await_metric 'dbdcm_requests_total{source="local"}' $count
  await_metric dbdcm_client_connections $count
  report "resident for each of $count idle $1 connections" \
    $((($(resident VmRSS) - before) / count)) "$2" bytes
  for socket in "${sockets[@]}"; do exec {socket}>&-; done
  stop "$dbdcm"
}

bench_index() {
  need_free_gigabytes 3
  local count=1000000 skipped=0 empty started head
  start_dbdcm "$with_disk"
  await_metric dbdcm_disk_index_loaded 1
  empty=$(resident VmRSS)
  fetch_distinct 100 $count
  # What the disk could not keep up with has left memory by now, and is stored at the next try.
  until (($(metric dbdcm_disk_skipped_writes_total) == skipped)); do
    skipped=$(metric dbdcm_disk_skipped_writes_total)
    fetch_distinct 100 $count
  done
  await_metric dbdcm_disk_urls $count
  stop "$dbdcm"
  # As after a reboot, none of the store is in the page cache.
  sync -f "$scratch/store"
  find "$scratch/store" -type f -exec dd if={} iflag=nocache count=0 status=none \;

  started=$(now_ms)
  start_dbdcm "$with_disk"
  head=$(curl -sf -o /dev/null -D - "$cache/100?2-$((count / 8))")
  [[ $head == *'; hit'* ]] || die "the first request was not a hit: $head"
  report "first hit after a start with $count objects" $(($(now_ms) - started)) 3000 ms
  await_metric dbdcm_disk_index_loaded 1
  echo "index loaded after: $(($(now_ms) - started)) ms"
  await_metric dbdcm_disk_urls $count
  report "resident for each object" $((($(resident VmRSS) - empty) / count)) 100 bytes
  stop "$dbdcm"
  rm -r "$scratch/store"
}
