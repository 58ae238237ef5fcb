description: Catalyst 4500 Supervisor 6-E, 7-E, 8-E
entries: 65536 # unconfirmed
masks: 0
patterns_per_mask: 0
ipv6_pool: shared # unconfirmed
ipv6_width: 2 # unconfirmed
implicit_ipv4: 1
implicit_ipv6: 3 # unconfirmed
range_registers: 7 # that of IPv6; IPv4 has 16
scope: supervisor # unconfirmed
ports: []
sharing: all # unconfirmed
double_copy: true # unconfirmed
overflow: cpu
exceptions: false
unconfirmed: [entries, ipv6_pool, ipv6_width, implicit_ipv6, scope, sharing, double_copy]
notes:
  - >-
    QoS shares this space.
  - >-
    An ACL on an interface that is down takes no TCAM, so usage jumps when the link comes up.
  - >-
    Denied packets reach the CPU unless the interface has "no ip unreachables".
sources:
  - https://manualshive.com/en/manual/cisco/catalyst-4500-series/65974?page=1635
  - https://manualshive.com/en/manual/cisco/catalyst-4500-series/catalyst-4500-series_software-configuration-manual_65974-1634.html
