# This inventory works as it is against the simulated routers of `aclpush lab`.
# For your own routers, start with `aclpush init`. docs/reference/inventory.md has every key.
# Paths are relative to this file.
version: 1

# Never denied: the addresses that you manage the devices from, and these lists.
management: [192.0.2.0/28]
protect: examples/protect.txt

# A device takes the defaults, then its groups' settings, then its own.
defaults:
  username: lab
  # Secrets never stand here. Use {env: VARIABLE}, {file: PATH} or ssh-agent.
  # `aclpush lab` writes these files when it starts.
  password: {file: .aclpush/lab/password}
  known_hosts: .aclpush/lab/known_hosts

groups:
  edge:
    reserve: 32 # TCAM entries to leave free for your own urgent lines

devices:
  catalyst:
    host: 127.0.0.1
    port: 28022
    platform: iosxe
    transport: ssh
    enable_secret: {file: .aclpush/lab/enable}
    profile: catalyst-9300 # the budget comes from here; see `aclpush profiles`
    groups: [edge]
    canary: true # changed first; the others follow only if that goes well

  juniper:
    host: 127.0.0.1
    port: 28830
    platform: junos
    transport: netconf
    profile: juniper-mx
    tcam: {entries: 4000} # any value of a profile can be overridden
    groups: [edge]

  nexus:
    host: 127.0.0.1
    port: 29339
    platform: nxos
    transport: gnmi
    tls: {ca_file: .aclpush/lab/ca.pem}
    profile: nexus-9000
    groups: [edge]

policies:
  # Block a botnet at every uplink, in ACLs of aclpush's own.
  botnet:
    mode: block-some # spare a few attackers where blocking them would cost too much
    bad: examples/attackers.txt # files or URLs; one, or a list
    good:
      - {location: examples/customers.csv, weight_column: requests}
    # max_harm: 1% # the most that may be denied of each good list
    attach:
      - {devices: [catalyst], interfaces: [TenGigabitEthernet1/1/1]}
      - {devices: [juniper], interfaces: [xe-0/0/0.0]}
      - {devices: [nexus], interfaces: [eth1/1]}

  # Shield one server on a port that already has an ACL. The entries become a
  # section of that ACL, and share the switch's TCAM with the policy above.
  web:
    bad: examples/web-attackers.txt
    victims: [203.0.113.80]
    attach:
      - devices: [catalyst]
        interfaces: [TenGigabitEthernet1/1/2]
        section: {ipv4: EDGE-IN}

rollout:
  revert_after: 5m # a device undoes a push that was not confirmed by then
