# Turns the Markdown of dbdcmd --reference into sections and lists of keys.
/^# / || /^\|---/ || /^\| Key / || /--reference` writes/ { next }

/^$/ {
  between_paragraphs = started
  next
}

/^## / {
  gsub(/`/, "")
  print ".SS " roff(substr($0, 4))
  started = between_paragraphs = 0
  next
}

/^\| / {
  split(substr($0, 3, length($0) - 4), cell, / \| /)
  print ".TP\n" roff(cell[1] " (" (cell[2] == "required" ? "" : "default: ") cell[2] ")")
  print roff(cell[3]) "\n" roff("The value is " cell[4] ".")
  started = 1
  between_paragraphs = 0
  next
}

{
  if (sub(/^- /, "")) print ".IP \\(bu 2"
  else if (between_paragraphs) print ".PP"
  sub(/^ +/, "")
  print roff($0)
  started = 1
  between_paragraphs = 0
}
