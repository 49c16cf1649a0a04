# Text as roff sets it, with `code` in bold and links reduced to their words.
function roff(text,    parts, count, i, out) {
  count = split(text, parts, /\\/)
  text = parts[1]
  for (i = 2; i <= count; i++) text = text "\\e" parts[i]
  while (match(text, /\[[^]]*\]\([^)]*\)/)) {
    out = substr(text, RSTART + 1, RLENGTH - 1)
    sub(/\].*/, "", out)
    text = substr(text, 1, RSTART - 1) out substr(text, RSTART + RLENGTH)
  }
  gsub(/-/, "\\-", text)
  gsub(/"/, "\\(dq", text)
  count = split(text, parts, "`")
  out = parts[1]
  for (i = 2; i <= count; i++) out = out (i % 2 ? "\\fR" : "\\fB") parts[i]
  return (out ~ /^[.']/ ? "\\&" : "") out
}
