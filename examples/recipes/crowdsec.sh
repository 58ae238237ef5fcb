#!/bin/sh
# Writes CrowdSec's bans to LIST. Further arguments go to "cscli decisions list":
# --all adds the community blocklist. A failure leaves the old list.
# See docs/tasks/watch.md.
set -eu
list=${1:?usage: crowdsec.sh LIST [CSCLI OPTION...]}
shift
umask 022
trap 'rm -f "$list.$$" "$list.$$.json"' EXIT

# Without --limit 0, cscli stops at 100 alerts.
cscli decisions list --type ban --limit 0 --output json "$@" >"$list.$$.json"
jq -r '(. // [])[] | (.decisions // [])[]
  | select(.type == "ban" and (.simulated | not) and (.duration | startswith("-") | not))
  | select(.scope | ascii_downcase | . == "ip" or . == "range")
  | .value' "$list.$$.json" >"$list.$$"
mv "$list.$$" "$list"
