# Every key of the format.
version: 1
state_dir: state
management: [192.0.2.10-192.0.2.12, "2001:DB8::1"]
protect: [peers.txt]

profiles:
  my-9500:
    base: catalyst-9500
    description: Our core switches
    entries: 12000
    pool_entries: {asic1: 6000}
    system_entries: 100
    masks: 0
    patterns_per_mask: 0
    ipv6_pool: separate
    ipv6_entries: 4000
    ipv6_width: 2
    longest_ipv6: 64
    implicit_ipv4: 1
    implicit_ipv6: 3
    scope: ASIC
    ports:
      - {match: 'FortyGigabitEthernet1/0/[1-6]', pool: asic0}
      - {match: 'Forty.*', pool: asic1}
    sharing: ports
    double_copy: true
    drops_during_update: false
    overflow: drop
    exceptions: false
    notes: [Measured in our lab]
    sources: [Our own tests]
    unconfirmed: [sharing]

defaults:
  username: ops
  password: {env: TEST_PASSWORD}
  timeout: 20s

groups:
  site:
    reserve: 50
    known_hosts: [known_hosts]
  cisco:
    groups: [site]
    platform: iosxe
    profile: catalyst-9200
    tcam: {entries: 1408}
    enable_secret: {file: enable}

devices:
  access1:
    host: 192.0.2.1
    groups: [cisco]
    canary: true
    legacy_algorithms: true
    host_key: SHA256:AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA
    jump:
      - gate@bastion.example.net:2222
      - {host: 192.0.2.99, key_file: id_jump, key_passphrase: {env: TEST_PASSWORD}}
  core1:
    host: "[2001:db8::2]:2022"
    groups: [cisco]
    profile: my-9500
    offline: [core1.txt]
  mx1:
    platform: junos
    profile: juniper-mx
    password: null
    agent: true
  leaf1:
    host: 192.0.2.3
    platform: eos
    transport: gnmi
    port: 6031
    username: {env: TEST_USER}
    tls: {ca_file: ca.pem, cert_file: me.pem, key_file: me.key, server_name: leaf1.example.net, skip_verify: true}

policies:
  botnet:
    bad:
      - lists/bad.txt
      - location: https://feeds.example.net/bad.csv
        column: source
        weight_column: bytes
        token_env: FEED_TOKEN
        token_header: X-API-Key
        max_age: 2d
        allow: [empty, growth]
    good: customers.csv
    protect: partners.txt
    max_filters: 900
    max_changes: 100
    floor: 10
    priority: 2.5
    slack: 0.5%
    hold: 1h30m
    limits: {good_traffic: 1%, address_space: 2%, removed_entries: 50%}
    attach:
      - {devices: [cisco, "leaf*"], interfaces: [Te1/1/2]}
      - {devices: [access1], interfaces: [Te1/1/1, TenGigabitEthernet1/1/2]}
      - {devices: [mx1], interfaces: [ae0.0], families: [ipv6]}
  web:
    mode: flooding
    capacity: 10Gbps
    bad: flows.csv
    bad_weight: 2
    good_weight: 3
    unlisted_weight: 0
    guards: false
    exceptions: true
    victims: [203.0.113.7, 203.0.113.0/24]
    families: [ipv4, ipv6]
    attach:
      - devices: [mx1]
        interfaces: [ae0.0]
        section:
          ipv4: {acl: edge-in, after: allow-bgp}
          ipv6: edge6-in
  spread:
    mode: dist-flooding
    topology: topology.yaml

rollout:
  parallel: 8
  max_failures: 2
  all_or_nothing: true
  save: true
  revert_after: 10m
  health_command: [ping, -c, 3, 203.0.113.7]
  health_timeout: 1m

watch:
  interval: 10s
  min_push_interval: 2m
  listen: null
  webhooks:
    - {url: {env: HOOK_URL}, format: slack}

flows:
  listen: ":2055"
  exporters: [192.0.2.1, 2001:db8::/64, {address: 192.0.2.2, sampling_rate: 1000}]
  window: 10s
  learn: 1h
