# shellcheck shell=bash
# What must hold however dbdcm was installed.

trap 'echo "install: failed at ${BASH_SOURCE[0]}:$LINENO: $BASH_COMMAND" >&2' ERR
set -o errtrace

# says PATTERN COMMAND...
says() {
  local output
  output=$("${@:2}" 2>&1) || true
  grep -qE -e "$1" <<<"$output" || { echo "no $1 in: $output" >&2; false; }
}

# eventually COMMAND...
eventually() {
  for _ in {1..400}; do
    if "$@" &>/dev/null; then return; fi
    sleep 0.05
  done
  "$@"
}

# manual PREFIX NAME: the page as text. It fails on any warning.
manual() {
  zcat -f "$1"/share/man/man?/"$2".* | mandoc -T ascii -O width=500 -W warning | sed 's/.\x08//g'
}

# completions WORD...: what the shell offers for the last word
completions() {
  COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
  _dbdcm "$1" "${*: -1}" "${*: -2:1}"
  printf '%s\n' "${COMPREPLY[@]}"
}

# check_help PREFIX PROGRAM: its manual page and its completion know every command and option
check_help() {
  local program=$2 page command option offered
  page=$(manual "$1" "$program")
  # shellcheck source=conf/completion/dbdcm.bash
  . "$1/share/bash-completion/completions/$program"
  for command in "" $("$program" --help | awk '/^Subcommands/ { on = 1 } on && /^  [a-z]/ { print $1 }'); do
    [[ -z $command ]] || says "^$command\$" completions "$program" ""
    says "$program $command" echo "$page"
    offered=$(completions "$program" ${command:+"$command"} --)
    for option in $("$program" ${command:+"$command"} --help | grep -oE '^  (-.,)?--[-a-z0-9]+' | sed 's/.*--/--/'); do
      says "^$option\$" echo "$offered"
      [[ $option == --help ]] || says "$option( |\$)" echo "$page"
    done
  done
}

# check_installation PREFIX
check_installation() {
  local program keys key
  cd /
  says 'node a: .*miss' tee /tmp/demo < <(/run/kit/demo "$1/bin" --once)
  says 'node b: .*sibling hit' cat /tmp/demo
  says 'reached the origin: 1\.' cat /tmp/demo

  for program in dbdcmd dcmlab icpctl; do check_help "$1" "$program"; done
  keys=$(manual "$1" dbdcm.toml)
  for key in $(dbdcmd --config "$1/share/doc/dbdcm/conf/three-machines.toml" --check | awk '$2 == "=" { print $1 }'); do
    says "^ +$key \\(" echo "$keys"
  done
  [[ -z $(systemd-analyze verify dbdcm.service 2>&1 | tee /dev/stderr) ]]
}
