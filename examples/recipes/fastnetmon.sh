#!/bin/sh
# FastNetMon's notify script: keeps a list of the sources in its attack reports.
# It is called with VICTIM DIRECTION PPS ACTION, and a report on standard input.
# See docs/tasks/watch.md.
set -eu
victim=${1%/*} direction=$2 action=$4
list=${ACLPUSH_LIST:-/var/lib/aclpush-lists/fastnetmon.txt}
umask 022

# FastNetMon may crash if its report is not read. An unban has none.
report=
[ "$action" = unban ] || report=$(cat)

mkdir -p "$list.d"
exec 9>"$list.lock"
flock 9
if [ "$action" = unban ]; then
  rm -f "$list.d/$victim"
elif [ "$direction" = incoming ]; then
  # The address that FastNetMon "bans" is yours. Take only those that send to it.
  printf '%s\n' "$report" | awk -v victim="$victim" '
    function host(endpoint) { sub(/:[0-9]+$/, "", endpoint); gsub(/[][]/, "", endpoint); return endpoint }
    {
      for (i = 2; i < NF; i++) {
        if ($i == ">" && host($(i + 1)) == victim) print host($(i - 1))
        if ($i == "<" && host($(i - 1)) == victim) print host($(i + 1))
      }
    }' >>"$list.d/$victim"
fi
find "$list.d" -type f -exec cat {} + | sort -u >"$list.new"
mv "$list.new" "$list"
