#!/bin/sh
# Reads goflow2's JSON, and every SECONDS replaces FILE with the flows of that time to
# and from the victims. START is how a victim's address begins, such as "203.0.113." or
# "2001:db8:". RATES='EXPORTER=N ...' replaces the sampling rates of those exporters.
# While no flow at all arrives, the old file stays: silence is not peace.
# See docs/tasks/exporters.md.
set -eu
usage='usage: goflow2 | goflow2.sh FILE SECONDS START...'
: "${1:?$usage}" "${2:?$usage}" "${3:?$usage}"
case $2 in 0* | *[!0-9]*) echo "$usage" >&2 && exit 2 ;; esac
export FILE="$1" PART="$1.$$" PERIOD="$2" LC_ALL=C
shift 2
export STARTS="$*"
umask 022
trap 'rm -f "$PART"' EXIT
trap exit HUP INT TERM

# Without -W interactive, mawk would wait for a full buffer.
mawk -W interactive '
function field(name) {
  if (!match(flow, "\"" name "\":\"?[^,\"]*")) return ""
  value = substr(flow, RSTART + length(name) + 3, RLENGTH - length(name) - 3)
  sub(/^"/, "", value)
  return value
}
# A row without addresses marks each end of the period, so that a few flows give a right rate.
function mark(at) { printf "%.0f,0.0.0.0,0.0.0.0,0,0,0,0,0,0,0,1\n", at >part }
function begin(at) {
  print "time,src,dst,protocol,sport,dport,flags,fragment_offset,packets,bytes,sampling_rate" >part
  mark(at)
  end = at + period
}
BEGIN {
  part = ENVIRON["PART"]
  period = ENVIRON["PERIOD"] * 1000
  victims = split(ENVIRON["STARTS"], starts)
  for (i = split(ENVIRON["RATES"], words, /[ =]+/); i > 1; i -= 2) rates[words[i - 1]] = words[i]
}
{
  # Two of its workers may write to one line.
  count = split($0, flows, "}")
  for (f = 1; f < count; f++) {
    flow = flows[f]
    now = substr(field("time_received_ns"), 1, 13)
    if (now == "") continue
    if (!end) begin(now)
    if (now + 0 >= end) {
      mark(end)
      if (close(part) || system("mv \"$PART\" \"$FILE\"")) exit 1
      begin(now - end < period ? end : now)
    }
    for (i = 1; i <= victims; i++)
      if (index(flow, "\"dst_addr\":\"" starts[i]) || index(flow, "\"src_addr\":\"" starts[i])) break
    if (i > victims) continue
    exporter = field("sampler_address")
    print now "," field("src_addr") "," field("dst_addr") "," field("proto") "," field("src_port") "," field("dst_port") "," \
      field("tcp_flags") "," field("fragment_offset") "," field("packets") "," field("bytes") "," \
      (exporter in rates ? rates[exporter] : field("sampling_rate")) >part
  }
}'
