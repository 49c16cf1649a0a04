# shellcheck shell=bash
# clone.sh CHECKOUT BUILD: builds a clone at the checkout's path, installs it, and deletes it.
# shellcheck source=tests/install/common.sh
. /run/kit/common.sh

export CCACHE_DIR=/run/ccache CCACHE_CONFIGPATH=/run/kit/ccache.conf CCACHE_READONLY=1
# Without the inode cache, a precompiled header is hashed anew for every object.
export CCACHE_INODECACHE=1 CCACHE_NOSTATS=1 CCACHE_TEMPDIR=/tmp/ccache CCACHE_STATSLOG=/tmp/ccache.log
git config --global safe.directory '*'
git clone --quiet /run/kit/dbdcm.git "$1"
cd "$1" || exit
mapfile -t options </run/kit/options
cmake -S . -B "$2" -G Ninja --no-warn-unused-cli "${options[@]}" >/dev/null
cmake --build "$2" >/tmp/build.log || { cat /tmp/build.log; false; }
awk '/^#/ { all++ } /^cache_miss/ { missed++ }
  END { printf "install: %d of %d objects were not in ccache\n", missed, all }' /tmp/ccache.log
cmake --install "$2" >/dev/null
find "$1" -mindepth 1 -delete

check_installation /usr/local
