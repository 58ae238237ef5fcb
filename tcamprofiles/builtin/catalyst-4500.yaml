description: Catalyst 4500 Supervisor II+ to V, Catalyst 4948
entries: 4096
masks: 512
patterns_per_mask: 8
ipv6_pool: software # unconfirmed
ipv6_width: 2 # unconfirmed
implicit_ipv4: 1
implicit_ipv6: 3 # unconfirmed
range_registers: 6
scope: supervisor # unconfirmed
ports: []
sharing: all # unconfirmed
double_copy: true # unconfirmed
overflow: cpu
exceptions: false
unconfirmed: [ipv6_pool, ipv6_width, implicit_ipv6, scope, sharing, double_copy]
notes:
  - >-
    The size is that of the smaller of two documented input regions; the other has 8112 entries and 1014
    masks.
  - >-
    IPv6 ACLs are thought to run on the CPU, so set max_entries or families in the policy.
  - >-
    Denied packets reach the CPU unless the interface has "no ip unreachables".
sources:
  - https://manualsdump.com/en/manuals/cisco_systems-4500model/120999/1141
  - https://manualsdump.com/en/manuals/cisco_systems-4500model/120999/1132
  - https://manualsdump.com/en/manuals/cisco_systems-4500model/120999/1134
  - https://manualsdump.com/en/manuals/cisco_systems-4500model/120999/1136
  - https://cisco.com/c/en/us/support/docs/switches/catalyst-4000-series-switches/66978-tcam-cat-4500.html
