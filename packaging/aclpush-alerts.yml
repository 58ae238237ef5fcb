# Prometheus alert rules for "aclpush watch". Name this file under rule_files, and scrape
# the watch's /metrics under any job name. See docs/tasks/troubleshooting.md.
groups:
  - name: aclpush-attacks
    rules:
      - alert: AclpushAttack
        expr: aclpush_watch_attack == 1
        labels: {severity: warning}
        annotations:
          summary: "The traffic toward policy {{ $labels.policy }} has passed its trigger."
          description: >-
            The watch filters what it can, and "aclpush status" shows the services. This lasts until all has been quiet
            for the hold time. If customers are hurt, "aclpush withdraw" takes it back and pauses the policy.

      - alert: AclpushAttackNotFiltered
        expr: sum without (service, treatment) (aclpush_watch_service_packets_per_second{treatment=~"indistinct|unserved"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanize }} packets a second toward policy {{ $labels.policy }} get no filter."
          description: >-
            "aclpush status" names the service. For a crowd of real clients, add capacity. For a spoofed flood, use SYN cookies,
            a rate limit or scrubbing upstream. Deny a TCP port that you do not serve by a policy with a match.

      - alert: AclpushFiltersWeak
        expr: aclpush_watch_expected_attack_share < 0.8 and ignoring (device) aclpush_watch_attack == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "On {{ $labels.device }}, policy {{ $labels.policy }} is expected to block only {{ $value | humanizePercentage }} of the attack."
          description: Give the policy more entries or a higher max_harm, or ask for scrubbing upstream.

      - alert: AclpushAttackLasts
        expr: aclpush_watch_attack == 1
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "Policy {{ $labels.policy }} has been under attack for six hours."
          description: >-
            Its baseline learns nothing meanwhile. If the traffic is a new service of yours, withdraw the policy and raise
            its trigger. If not, ask your upstream to filter it.

  - name: aclpush-flows
    rules:
      - alert: AclpushExporterSilent
        expr: aclpush_watch_exporter_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No usable flows arrive from {{ $labels.exporter }}."
          description: An attack through it would go unseen. Run "aclpush check", and look at the path from the router to the collector.

      - alert: AclpushDatagramsLost
        expr: >-
          sum without (outcome) (rate(aclpush_watch_flow_datagrams_total{outcome=~"lost|malformed|no_template"}[5m]))
          / sum without (outcome) (rate(aclpush_watch_flow_datagrams_total{outcome=~"received|lost"}[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 5% of the datagrams of {{ $labels.exporter }} are lost or unusable."
          description: Rates read too low. Run "aclpush check", and keep the export off the links that an attack fills.

      - alert: AclpushCollectorOverloaded
        expr: rate(aclpush_watch_flow_datagrams_overflowed_total[5m]) > 0
        for: 6m
        labels: {severity: warning}
        annotations:
          summary: "The collector on {{ $labels.instance }} cannot keep up with the flows."
          description: Rates read too low. Have the routers sample fewer packets, or split the export; see docs/tasks/exporters.md.

      - alert: AclpushNoBaseline
        expr: aclpush_watch_baseline_ready == 0
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "Policy {{ $labels.policy }} has too little baseline to filter an attack."
          description: Run "aclpush check" to see whether flows toward its victims arrive, or give the policy a baseline file.

  - name: aclpush-watch
    rules:
      # The first half needs no job name. The second covers a watch that was never scraped, or not for a day.
      - alert: AclpushWatchDown
        expr: >-
          (up == 0 and max_over_time(aclpush_watch_last_round_timestamp_seconds[1d]))
          or absent_over_time(aclpush_watch_last_round_timestamp_seconds[1d])
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "aclpush watch does not answer."
          description: Nothing is filtered or withdrawn, and installed entries stay. See "systemctl status aclpush-watch".

      # The timestamp is 0 until the first round ends. Raise the 600 if your interval is over 20 minutes.
      - alert: AclpushWatchStalled
        expr: time() - aclpush_watch_last_round_timestamp_seconds > 600
        for: 20m
        labels: {severity: critical}
        annotations:
          summary: "The watch on {{ $labels.instance }} has not finished a round for 20 minutes or more."
          description: Its log shows what it waits for. A restart keeps its state.

      - alert: AclpushPushFailed
        # A counter appears with its first count, which increase() does not see.
        expr: >-
          increase(aclpush_watch_pushes_total{outcome=~"failed|reverted|unknown"}[15m]) > 0
          or (aclpush_watch_pushes_total{outcome=~"failed|reverted|unknown"} > 0 unless aclpush_watch_pushes_total offset 15m)
        labels: {severity: critical}
        annotations:
          summary: "A push to {{ $labels.device }} ended as {{ $labels.outcome }}."
          description: The watch will try again. "aclpush history" has the cause. After "unknown", look at the device.

      - alert: AclpushDeviceDown
        expr: aclpush_watch_device_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} cannot be read."
          description: It gets no filters, and the entries of its policies expire nowhere. Run "aclpush check".

      - alert: AclpushPolicyPaused
        expr: aclpush_watch_paused == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Policy {{ $labels.policy }} has been paused for an hour."
          description: A withdrawal or rollback keeps the watch from pushing it. "aclpush resume" ends the pause.

      - alert: AclpushTimersStopped
        expr: aclpush_watch_timers_stopped == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Nothing of policy {{ $labels.policy }} has been able to expire for an hour."
          description: Its entries stay while a list, device or exporter is out. "aclpush status" names it.

      - alert: AclpushProblems
        expr: aclpush_watch_problems > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The watch on {{ $labels.instance }} has had problems for 15 minutes."
          description: '"aclpush status" and /healthz list them, each with its cause.'
