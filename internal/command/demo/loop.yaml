# The inventory of "aclpush demo --loop". The demo shortens the other times, and moves the devices to free ports.
version: 1
management: [192.0.2.0/28]

defaults:
  username: lab
  password: {file: .aclpush/lab/password}
  known_hosts: .aclpush/lab/known_hosts

devices:
  catalyst: {host: 127.0.0.1, port: 28022, platform: iosxe, transport: ssh, profile: catalyst-9300, enable_secret: {file: .aclpush/lab/enable}}
  juniper: {host: 127.0.0.1, port: 28830, platform: junos, transport: netconf, profile: juniper-mx}

flows:
  listen: 127.0.0.1:0
  exporters: [127.0.0.1]
  learn: 8s

policies:
  web:
    traffic: flows
    victims: [203.0.113.10]
    trigger: 10kpps
    attach:
      - {devices: [catalyst], interfaces: [TenGigabitEthernet1/1/1]}
      - {devices: [juniper], interfaces: [xe-0/0/0.0]}

watch:
  webhooks: [{url: {file: webhook}}]
