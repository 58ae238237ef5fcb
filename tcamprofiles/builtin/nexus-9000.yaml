description: Nexus 9000 Cloud Scale (EX and later)
entries: 1792 # unconfirmed
masks: 0 # unconfirmed
patterns_per_mask: 0 # unconfirmed
ipv6_pool: shared # unconfirmed
ipv6_width: 2
implicit_ipv4: 1
implicit_ipv6: 5 # unconfirmed
fragment_entry: true # unconfirmed
scope: ASIC slice # unconfirmed
ports: # unconfirmed
  - {match: 'Eth(?:ernet)?(\d+)/.*', pool: 'module$1'}
sharing: all
double_copy: true
overflow: reject
exceptions: false
unconfirmed: [entries, masks, patterns_per_mask, ipv6_pool, implicit_ipv6, fragment_entry, scope, ports]
notes:
  - >-
    The size is that of the routed-ACL region as carved by default; "show hardware access-list tcam
    region" gives yours.
  - >-
    All ports of a module count as one slice.
  - >-
    FX models are thought to have 2304 entries. First-generation switches can have as few as 512, and
    none for IPv6.
sources:
  - https://www.cisco.com/c/en/us/td/docs/dcn/whitepapers/acl-tcam-in-cisco-cloud-scale-asics-for-nexus-9000-series-switches-white-paper.html
  - https://manualshive.com/en/manual/cisco/nexus-9000-series/63815?page=248
  - https://www.manualslib.com/manual/1467468/Cisco-Nexus-9000-Series.html?page=255
