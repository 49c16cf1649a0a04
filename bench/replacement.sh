# shellcheck shell=bash disable=SC2154 # run sets $bin

bench_replacement() {
  [[ -x $bin/replacement_bench ]] || die "build replacement_bench first, with -DDBDCM_TESTS=ON"
  "$bin/replacement_bench"
}
