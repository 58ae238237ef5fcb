description: Catalyst 6500 Supervisor 32 and 720 (PFC3)
entries: 32768
masks: 4096
patterns_per_mask: 8
ipv6_pool: shared # unconfirmed
ipv6_width: 2 # unconfirmed
implicit_ipv4: 1
implicit_ipv6: 3 # unconfirmed
range_registers: 9
scope: PFC or DFC # unconfirmed
ports: []
sharing: all # unconfirmed
double_copy: false # unconfirmed
drops_during_update: true # unconfirmed
overflow: cpu # unconfirmed
exceptions: false
unconfirmed: [ipv6_pool, ipv6_width, implicit_ipv6, scope, sharing, double_copy, drops_during_update, overflow]
notes:
  - >-
    Each DFC has its own TCAM. They are counted as copies of the PFC, not as more room.
  - >-
    Features on one interface (ACL, VACL, PBR, NAT) are merged, which can multiply entries.
  - >-
    One ACL may be confined to one of two banks, which would halve its room.
  - >-
    "mls acl tcam default-result" decides what happens to traffic during an edit.
sources:
  - https://www.manualslib.com/manual/421741/Cisco-Ws-Sup32-Ge-3b-Supervisor-Engine-32.html?page=448
  - https://yumpu.com/en/document/view/41609801/cisco-catalyst-6500-supervisor-2t-architecture-ipland/27
  - https://manualshive.com/ru/manual/cisco/catalyst-6509/66171?page=483
