# Draws speed.tsv as SVG: for each kind of work, every server's CPU time as a multiple of dbdcm's.
BEGIN {
  FS = "\t"
  longest = 6
  colour["dbdcm"] = "#1a7f64"
  colour["floor"] = "#c9ced4"
}
{
  if (!($1 in bars)) works[++kinds] = $1
  server[$1, ++bars[$1]] = $2
  time[$1, $2] = $3
}
END {
  printf "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 880 %d' font-family='sans-serif' font-size='12'>\n", 20 + 135 * int((kinds + 1) / 2)
  print "<title>CPU time per request</title><rect width='100%' height='100%' fill='#fff'/>"
  for (k = 0; k < kinds; ++k) {
    work = works[k + 1]
    printf "<g transform='translate(%d %d)'><text font-weight='bold'>%s, µs of CPU</text>\n", 15 + 440 * (k % 2), 24 + 135 * int(k / 2), work
    for (b = 1; b <= bars[work]; ++b) {
      name = server[work, b]
      share = time[work, name] / time[work, "dbdcm"]
      width = 44 * (share > longest ? longest : share)
      printf "<text y='%d'>%s</text><rect x='85' y='%d' width='%.1f' height='13' fill='%s'/><text x='%.1f' y='%d'>%s%.1f</text>\n",
        17 * b + 2, name, 17 * b - 9, width, name in colour ? colour[name] : "#7d8ea3", 90 + width, 17 * b + 2, (share > longest ? "… " : ""), time[work, name]
    }
    print "</g>"
  }
  print "</svg>"
}
