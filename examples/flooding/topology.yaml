# A made-up network: two edge routers feed a gateway, and the victim is behind it.
# The lists are generated, and give bits per second. See docs/reference/formats.md.
routers:
  - name: east
    toward: gateway
    capacity: 10Gbps # of the link from east to the gateway
    max_entries: 50
    bad: east-bad.csv
    good: east-good.csv
  - name: west
    toward: gateway
    capacity: 10Gbps
    max_entries: 50
    bad: west-bad.csv
    good: west-good.csv
  - name: gateway
    capacity: 6Gbps # of the link to the victim
    max_entries: 40
