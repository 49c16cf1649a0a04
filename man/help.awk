# Turns the --help of a program, or of one of its commands, into a list of options.
NR == 1 && command != "" { print ".SS " roff(command) "\n" roff($0) "." }
NR == 1 || /^$/ || /^  -h,--help/ { next }

/^Usage: / {
  if (command != "") print ".PP\n.B " roff(substr($0, 8))
  next
}

/^[A-Z][^.]*:$/ {
  listing_commands = $0 == "Subcommands:"
  if ($0 !~ /^(Options|Positionals|Subcommands):/) print ".PP\n" roff($0)
  next
}

/^  [^ ]/ && !listing_commands {
  name = substr($0, 3)
  meaning = ""
  if (match(name, /  +/)) {
    meaning = substr(name, RSTART + RLENGTH)
    name = substr(name, 1, RSTART - 1)
  }
  sub(/,--/, ", --", name)
  print ".TP\n.B " roff(name)
  if (meaning != "") print roff(meaning)
}

/^   / && !listing_commands {
  sub(/^ +/, "")
  print roff($0)
}

/^[^ ]/ && command != "" { print ".PP\n" roff($0) }
