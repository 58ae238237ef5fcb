# Unit tests for "promtool test rules". Each alert has a series that fires it and others that
# must not. One value is one minute, and every check lists all that fires under its name.
rule_files: [../aclpush-alerts.yml]
evaluation_interval: 1m
tests:
  - name: attacks
    interval: 1m
    input_series:
      - {series: 'aclpush_watch_attack{policy="web"}', values: 0 1x400}
      - {series: 'aclpush_watch_attack{policy="mail"}', values: 0x400}
      - {series: 'aclpush_watch_attack{policy="dns"}', values: 0 1x199 0 1x200}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushAttack", alertstate="firing"})
        eval_time: 0m
        exp_samples: []
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushAttack", alertstate="firing"})
        eval_time: 201m
        exp_samples: [{labels: '{policy="web"}', value: 1}]
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushAttackLasts", alertstate="firing"})
        eval_time: 5h
        exp_samples: []
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushAttackLasts", alertstate="firing"})
        eval_time: 370m
        exp_samples: [{labels: '{policy="web"}', value: 1}]
  - name: services that get no filter
    interval: 1m
    input_series:
      - {series: 'aclpush_watch_service_packets_per_second{policy="web", service="tcp dport 443", treatment="indistinct"}', values: 9000x5}
      - {series: 'aclpush_watch_service_packets_per_second{policy="web", service="icmp", treatment="unserved"}', values: 500x5}
      - {series: 'aclpush_watch_service_packets_per_second{policy="mail", service="udp", treatment="unserved"}', values: 500x5}
      - {series: 'aclpush_watch_service_packets_per_second{policy="dns", service="udp sport 123", treatment="wide"}', values: 9000x5}
      - {series: 'aclpush_watch_service_packets_per_second{policy="dns", service="tcp dport 53", treatment="by-source"}', values: 9000x5}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushAttackNotFiltered", alertstate="firing"})
        eval_time: 0m
        exp_samples: []
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushAttackNotFiltered", alertstate="firing"})
        eval_time: 2m
        exp_samples: [{labels: '{policy="web"}', value: 1}, {labels: '{policy="mail"}', value: 1}]
  - name: weak filters matter only in an attack
    interval: 1m
    input_series:
      - {series: 'aclpush_watch_attack{policy="web"}', values: 1x10}
      - {series: 'aclpush_watch_attack{policy="mail"}', values: 0x10}
      - {series: 'aclpush_watch_expected_attack_share{policy="web", device="small"}', values: 0.4x10}
      - {series: 'aclpush_watch_expected_attack_share{policy="web", device="large"}', values: 0.99x10}
      - {series: 'aclpush_watch_expected_attack_share{policy="mail", device="small"}', values: 0x10}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushFiltersWeak", alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushFiltersWeak", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{labels: '{policy="web", device="small"}', value: 1}]
  - name: lost datagrams
    interval: 1m
    input_series:
      - {series: 'aclpush_watch_flow_datagrams_total{exporter="192.0.2.1", outcome="received"}', values: 0+900x20}
      - {series: 'aclpush_watch_flow_datagrams_total{exporter="192.0.2.1", outcome="lost"}', values: 0+100x20}
      - {series: 'aclpush_watch_flow_datagrams_total{exporter="192.0.2.2", outcome="received"}', values: 0+990x20}
      - {series: 'aclpush_watch_flow_datagrams_total{exporter="192.0.2.2", outcome="lost"}', values: 5000+10x20}
      - {series: 'aclpush_watch_flow_datagrams_total{exporter="192.0.2.3", outcome="received"}', values: 0+100x20}
      - {series: 'aclpush_watch_flow_datagrams_total{exporter="192.0.2.3", outcome="no_template"}', values: 0+100x20}
      - {series: 'aclpush_watch_flow_datagrams_total{exporter="192.0.2.4", outcome="received"}', values: 0x20}
      - {series: 'aclpush_watch_flow_datagrams_total{exporter="192.0.2.4", outcome="lost"}', values: 0x20}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushDatagramsLost", alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushDatagramsLost", alertstate="firing"})
        eval_time: 15m
        exp_samples: [{labels: '{exporter="192.0.2.1"}', value: 1}, {labels: '{exporter="192.0.2.3"}', value: 1}]
  - name: one burst is no overload
    interval: 1m
    input_series:
      - {series: 'aclpush_watch_flow_datagrams_overflowed_total{instance="busy"}', values: 0+50x20}
      - {series: 'aclpush_watch_flow_datagrams_overflowed_total{instance="burst"}', values: 0x4 900x15}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushCollectorOverloaded", alertstate="firing"})
        eval_time: 3m
        exp_samples: []
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushCollectorOverloaded", alertstate="firing"})
        eval_time: 9m
        exp_samples: [{labels: '{instance="busy"}', value: 1}]
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushCollectorOverloaded", alertstate="firing"})
        eval_time: 11m
        exp_samples: [{labels: '{instance="busy"}', value: 1}]
  - name: one watch of two is down
    interval: 1m
    input_series:
      - {series: 'up{instance="a"}', values: 1x2 0x20}
      - {series: 'aclpush_watch_last_round_timestamp_seconds{instance="a"}', values: 0+60x2 stale}
      - {series: 'up{instance="b"}', values: 1x20}
      - {series: 'aclpush_watch_last_round_timestamp_seconds{instance="b"}', values: 0+60x20}
      - {series: 'up{instance="something else"}', values: 0x20}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushWatchDown", alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushWatchDown", alertstate="firing"})
        eval_time: 15m
        exp_samples: [{labels: '{instance="a"}', value: 1}]
  - name: no watch was ever scraped
    interval: 1m
    input_series:
      - {series: 'up{instance="something else"}', values: 1x5}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushWatchDown", alertstate="firing"})
        eval_time: 3m
        exp_samples: [{labels: '{}', value: 1}]
  - name: rounds stop
    interval: 1m
    input_series:
      - {series: 'aclpush_watch_last_round_timestamp_seconds{instance="stuck"}', values: 0+60x5 300x40}
      - {series: 'aclpush_watch_last_round_timestamp_seconds{instance="fine"}', values: 0+60x45}
      - {series: 'aclpush_watch_last_round_timestamp_seconds{instance="starting"}', values: 0x25 1560+60x20}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushWatchStalled", alertstate="firing"})
        eval_time: 25m
        exp_samples: []
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushWatchStalled", alertstate="firing"})
        eval_time: 40m
        exp_samples: [{labels: '{instance="stuck"}', value: 1}]
  - name: a first and a later failure
    interval: 1m
    input_series:
      - {series: 'aclpush_watch_pushes_total{device="new", outcome="failed"}', values: _x20 1x30}
      - {series: 'aclpush_watch_pushes_total{device="old", outcome="reverted"}', values: 3x19 4x30}
      - {series: 'aclpush_watch_pushes_total{device="good", outcome="changed"}', values: 0+1x50}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushPushFailed", alertstate="firing"})
        eval_time: 19m
        exp_samples: []
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushPushFailed", alertstate="firing"})
        eval_time: 21m
        exp_samples: [{labels: '{device="new", outcome="failed"}', value: 1}, {labels: '{device="old", outcome="reverted"}', value: 1}]
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushPushFailed", alertstate="firing"})
        eval_time: 45m
        exp_samples: []
  - name: exporter_up for long and for a while
    interval: 1m
    input_series:
      - {series: 'aclpush_watch_exporter_up{exporter="192.0.2.1"}', values: 0x4}
      - {series: 'aclpush_watch_exporter_up{exporter="192.0.2.2"}', values: 0x1 1x3}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushExporterSilent", alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushExporterSilent", alertstate="firing"})
        eval_time: 3m
        exp_samples: [{labels: '{exporter="192.0.2.1"}', value: 1}]
  - name: baseline_ready for long and for a while
    interval: 1m
    input_series:
      - {series: 'aclpush_watch_baseline_ready{policy="web"}', values: 0x122}
      - {series: 'aclpush_watch_baseline_ready{policy="mail"}', values: 0x119 1x3}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushNoBaseline", alertstate="firing"})
        eval_time: 119m
        exp_samples: []
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushNoBaseline", alertstate="firing"})
        eval_time: 121m
        exp_samples: [{labels: '{policy="web"}', value: 1}]
  - name: device_up for long and for a while
    interval: 1m
    input_series:
      - {series: 'aclpush_watch_device_up{device="edge1"}', values: 0x7}
      - {series: 'aclpush_watch_device_up{device="edge2"}', values: 0x4 1x3}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushDeviceDown", alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushDeviceDown", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{labels: '{device="edge1"}', value: 1}]
  - name: paused for long and for a while
    interval: 1m
    input_series:
      - {series: 'aclpush_watch_paused{policy="web"}', values: 1x62}
      - {series: 'aclpush_watch_paused{policy="mail"}', values: 1x59 0x3}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushPolicyPaused", alertstate="firing"})
        eval_time: 59m
        exp_samples: []
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushPolicyPaused", alertstate="firing"})
        eval_time: 61m
        exp_samples: [{labels: '{policy="web"}', value: 1}]
  - name: timers_stopped for long and for a while
    interval: 1m
    input_series:
      - {series: 'aclpush_watch_timers_stopped{policy="web"}', values: 1x62}
      - {series: 'aclpush_watch_timers_stopped{policy="mail"}', values: 1x59 0x3}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushTimersStopped", alertstate="firing"})
        eval_time: 59m
        exp_samples: []
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushTimersStopped", alertstate="firing"})
        eval_time: 61m
        exp_samples: [{labels: '{policy="web"}', value: 1}]
  - name: problems for long and for a while
    interval: 1m
    input_series:
      - {series: 'aclpush_watch_problems{instance="a"}', values: 2x17}
      - {series: 'aclpush_watch_problems{instance="b"}', values: 2x14 0x3}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushProblems", alertstate="firing"})
        eval_time: 14m
        exp_samples: []
      - expr: sum without (alertname, alertstate, severity) (ALERTS{alertname="AclpushProblems", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{labels: '{instance="a"}', value: 1}]
  - name: the words of an alert
    interval: 1m
    input_series:
      - {series: 'aclpush_watch_attack{policy="web"}', values: 1x10}
      - {series: 'aclpush_watch_expected_attack_share{policy="web", device="edge1"}', values: 0.4x10}
    alert_rule_test:
      - alertname: AclpushFiltersWeak
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, policy: web, device: edge1}
            exp_annotations:
              summary: On edge1, policy web is expected to block only 40% of the attack.
              description: Give the policy more entries or a higher max_harm, or ask for scrubbing upstream.
