# shellcheck shell=bash
# Completion for dbdcmd, dcmlab and icpctl. It reads their --help, so it knows what they do.

_dbdcm() {
  local program=$1 word=$2 before=$3 help words typed command=()
  local subcommands='/^Subcommands:/,/^$/s/^  \([a-z][^ ]*\).*/\1/p'
  help=$("$program" --help 2>/dev/null)
  words=$(sed -n "$subcommands" <<<"$help")
  for typed in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    if [[ -n $typed ]] && grep -qxF -e "$typed" <<<"$words"; then
      command+=("$typed")
      help=$("$program" "${command[@]}" --help 2>/dev/null)
      words=$(sed -n "$subcommands" <<<"$help")
    fi
  done
  # After an option that takes a value, the shell offers files.
  if [[ $before =~ ^-[-a-z]+$ ]] && grep -qE -e "^  (-.,)?$before(,--[-a-z]+)? [A-Z]" <<<"$help"; then
    words=
  elif [[ $word == -* ]]; then
    words=$(sed -nE 's/^  (-.,)?(--[-a-z0-9]+).*/\2/p' <<<"$help")
  elif [[ -z $words ]]; then
    words=$(sed -n 's/.* One of: //p' <<<"$help")
  fi
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}

complete -o default -F _dbdcm dbdcmd dcmlab icpctl
