#!/bin/sh
# Writes to LIST the sources that sent more than PACKETS packets matching FILTER in
# one file of nfcapd, with their bytes as weights. A failure leaves the old list.
# See docs/tasks/watch.md.
set -eu
usage='usage: nfdump.sh FLOWFILE LIST PACKETS FILTER...'
flows=${1:?$usage} list=${2:?$usage} packets=${3:?$usage}
: "${4:?$usage}"
# nfcapd -x knows no quotes, so the filter may come as several words.
shift 3
filter=$*
umask 022
trap 'rm -f "$list.$$" "$list.$$.flows"' EXIT

# -6 keeps IPv6 addresses whole, and -N keeps numbers unscaled.
nfdump -r "$flows" -q -6 -N -A srcip -o 'fmt:%sa %pkt %byt' "$filter" >"$list.$$.flows"
awk -v least="$packets" '$2 ~ /^[0-9]+$/ && $2 > least + 0 { print $1, $3 }' "$list.$$.flows" >"$list.$$"
mv "$list.$$" "$list"
