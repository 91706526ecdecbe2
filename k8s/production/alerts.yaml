# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: trunkline-alerts
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: alerts
    app.kubernetes.io/version: 0.2.0
spec:
  groups:
  - name: trunkline-switch
    rules:
    - alert: TrunklineServiceDown
      expr: |
        max by (namespace, job, component) (
          trunkline_ready{namespace="default",job="trunkline",component=~"phones|hlr|queues|agents|flows|timers"}) == 0
        or absent(trunkline_ready{namespace="default",job="trunkline",component="phones"})
        or absent(trunkline_ready{namespace="default",job="trunkline",component="hlr"})
        or absent(trunkline_ready{namespace="default",job="trunkline",component="queues"})
        or absent(trunkline_ready{namespace="default",job="trunkline",component="agents"})
        or absent(trunkline_ready{namespace="default",job="trunkline",component="timers"})
      for: 1m
      labels:
        severity: critical
      annotations:
        summary: No replica of {{ $labels.component }} is ready.
        runbook_url: docs/runbook.md#trunklineservicedown
    - alert: TrunklineServiceGone
      expr: |
        max by (namespace, job, component) (max_over_time(trunkline_ready{namespace="default",job="trunkline",component=~"sip|media|wallboard|reports|flows|bus"}[1h])) == 1
        unless max by (namespace, job, component) (trunkline_ready{namespace="default",job="trunkline",component=~"sip|media|wallboard|reports|flows|bus"}) == 1
      for: 2m
      labels:
        severity: critical
      annotations:
        summary: No replica of {{ $labels.component }} is ready, though one was within the hour.
        runbook_url: docs/runbook.md#trunklineservicegone
    - alert: TrunklineStoreDown
      expr: max by (namespace, job) (trunkline_store_up{namespace="default",job="trunkline"}) == 0
      for: 1m
      labels:
        severity: critical
      annotations:
        summary: The store does not answer, so no call can change.
        runbook_url: docs/runbook.md#trunklinestoredown
    - alert: TrunklineStoreFilling
      expr: max by (namespace, job) (trunkline_store_memory_ratio{namespace="default",job="trunkline"})
        > 0.7
      for: 2m
      labels:
        severity: warning
      annotations:
        summary: The store is {{ $value | humanizePercentage }} full. At 80%, new calls are refused.
        runbook_url: docs/runbook.md#trunklinestorefilling
    - alert: TrunklineStoreMayEvict
      expr: |
        max by (namespace, job) (trunkline_store_may_evict{namespace="default",job="trunkline"}) == 1
      for: 2m
      labels:
        severity: critical
      annotations:
        summary: The store would drop calls and settings when it is full.
        runbook_url: docs/runbook.md#trunklinestoremayevict
    - alert: TrunklineStoreReplicasMissing
      expr: |
        min by (namespace, job) (trunkline_store_replicas_missing{namespace="default",job="trunkline"}) > 0
      for: 1m
      labels:
        severity: critical
      annotations:
        summary: Too few of the store's replicas answer, so nothing is acknowledged.
        runbook_url: docs/runbook.md#trunklinestorereplicasmissing
    - alert: TrunklineOverloaded
      expr: max by (namespace, job, component) (trunkline_overloaded{namespace="default",job="trunkline"})
        == 1
      for: 1m
      labels:
        severity: critical
      annotations:
        summary: A replica of {{ $labels.component }} is overloaded.
        runbook_url: docs/runbook.md#trunklineoverloaded
    - alert: TrunklineInboxBacklog
      expr: max by (namespace, job, inbox) (trunkline_inbox_entries{namespace="default",job="trunkline"})
        > 1000
      for: 2m
      labels:
        severity: warning
      annotations:
        summary: '{{ $value }} entries wait for {{ $labels.inbox }}.'
        runbook_url: docs/runbook.md#trunklineinboxbacklog
    - alert: TrunklineTimersStopped
      expr: max by (namespace, job) (trunkline_timers_overdue_seconds{namespace="default",job="trunkline"})
        > 10
      for: 1m
      labels:
        severity: critical
      annotations:
        summary: Timers are {{ $value | humanizeDuration }} overdue.
        runbook_url: docs/runbook.md#trunklinetimersstopped
    - alert: TrunklineTimersLate
      expr: |
        histogram_quantile(0.99, sum by (namespace, job, le) (
          rate(trunkline_timer_lateness_seconds_bucket{namespace="default",job="trunkline"}[5m]))) > 1
      for: 10m
      labels:
        severity: warning
      annotations:
        summary: One timer in a hundred is over a second late.
        runbook_url: docs/runbook.md#trunklinetimerslate
    - alert: TrunklineNoBeatLeader
      expr: |
        max by (namespace, job) (trunkline_beat_leader{namespace="default",job="trunkline"}) == 0
        or absent(trunkline_beat_leader{namespace="default",job="trunkline"})
      for: 2m
      labels:
        severity: warning
      annotations:
        summary: No beat is sending sweeps.
        runbook_url: docs/runbook.md#trunklinenobeatleader
    - alert: TrunklineSlowCallSetup
      expr: |
        histogram_quantile(0.99, sum by (namespace, job, le) (
          rate(trunkline_call_setup_seconds_bucket{namespace="default",job="trunkline"}[5m]))) > 0.5
      for: 10m
      labels:
        severity: warning
      annotations:
        summary: One call in a hundred takes over half a second to ring.
        runbook_url: docs/runbook.md#trunklineslowcallsetup
    - alert: TrunklinePartitionsUnsettled
      expr: |
        sum by (namespace, job, component) (
          increase(trunkline_partition_moves_total{namespace="default",job="trunkline"}[10m])) > 100
      for: 15m
      labels:
        severity: warning
      annotations:
        summary: The partitions of {{ $labels.component }} keep moving.
        runbook_url: docs/runbook.md#trunklinepartitionsunsettled
    - alert: TrunklineFaults
      expr: |
        sum by (namespace, job, component) (
          increase(trunkline_faults_total{namespace="default",job="trunkline"}[10m])) > 0
      labels:
        severity: warning
      annotations:
        summary: A step of {{ $labels.component }} has raised, and its call was ended.
        runbook_url: docs/runbook.md#trunklinefaults
    - alert: TrunklineAccessFilesInvalid
      expr: min by (namespace, job) (trunkline_access_files_valid{namespace="default",job="trunkline"})
        == 0
      for: 2m
      labels:
        severity: warning
      annotations:
        summary: A change of the tokens or TLS files has not taken effect.
        runbook_url: docs/runbook.md#trunklineaccessfilesinvalid
    - alert: TrunklineHistoryNotRecording
      expr: max by (namespace, job) (trunkline_history_recording{namespace="default",job="trunkline"})
        == 0
      for: 5m
      labels:
        severity: warning
      annotations:
        summary: Events do not reach the database, and wait in the store.
        runbook_url: docs/runbook.md#trunklinehistorynotrecording
    - alert: TrunklineEventBacklog
      expr: max by (namespace, job, reader) (trunkline_event_backlog_ratio{namespace="default",job="trunkline"})
        > 0.5
      for: 1m
      labels:
        severity: critical
      annotations:
        summary: The backlog of {{ $labels.reader }} is at {{ $value | humanizePercentage }} of its bound.
        runbook_url: docs/runbook.md#trunklineeventbacklog
    - alert: TrunklineHistoryGap
      expr: |
        sum by (namespace, job) (trunkline_history_lost_entries_total{namespace="default",job="trunkline"}
          unless trunkline_history_lost_entries_total{namespace="default",job="trunkline"} offset 1h == trunkline_history_lost_entries_total{namespace="default",job="trunkline"}) > 0
      labels:
        severity: warning
      annotations:
        summary: The history has lost events.
        runbook_url: docs/runbook.md#trunklinehistorygap
  - name: trunkline-call-centre
    rules:
    - alert: TrunklineQueueUnstaffed
      expr: |
        sum by (namespace, job, account, queue) (trunkline_queue_waiting_callers{namespace="default",job="trunkline"}) > 0
        and sum by (namespace, job, account, queue) (trunkline_queue_logged_in_agents{namespace="default",job="trunkline"}) == 0
      for: 2m
      labels:
        severity: warning
      annotations:
        summary: Callers wait in {{ $labels.queue }}, and none of its agents is logged in.
        runbook_url: docs/runbook.md#trunklinequeueunstaffed
    - alert: TrunklineCarrierDown
      expr: |
        max by (namespace, job, carrier) (trunkline_sip_carrier_trouble{namespace="default",job="trunkline"}) > 0
      for: 2m
      labels:
        severity: critical
      annotations:
        summary: The carrier {{ $labels.carrier }} is unreachable, or does not have us registered.
        runbook_url: docs/runbook.md#trunklinecarrierdown
    - alert: TrunklineAudioLoss
      expr: |
        sum by (namespace, job) (rate(trunkline_media_lost_packets_total{namespace="default",job="trunkline"}[5m]))
        / sum by (namespace, job) (rate(trunkline_media_received_packets_total{namespace="default",job="trunkline"}[5m])) > 0.03
      for: 5m
      labels:
        severity: warning
      annotations:
        summary: Over 3% of the audio that phones send is lost.
        runbook_url: docs/runbook.md#trunklineaudioloss
    - alert: TrunklineMediaLate
      expr: |
        max by (namespace, job) (rate(trunkline_media_late_ticks_total{namespace="default",job="trunkline"}[5m])) > 0.5
      for: 5m
      labels:
        severity: warning
      annotations:
        summary: A media replica lacks CPU, so audio is choppy.
        runbook_url: docs/runbook.md#trunklinemedialate
    - alert: TrunklineRecordingsNotStored
      expr: |
        min by (namespace, job) (trunkline_media_storing{namespace="default",job="trunkline"}) == 0
        or sum by (namespace, job) (increase(trunkline_media_lost_pieces_total{namespace="default",job="trunkline"}[10m])) > 0
      for: 1m
      labels:
        severity: critical
      annotations:
        summary: Recordings or messages cannot be stored.
        runbook_url: docs/runbook.md#trunklinerecordingsnotstored
    - alert: TrunklineMailFailing
      expr: |
        sum by (namespace, job) (increase(trunkline_mail_failures_total{namespace="default",job="trunkline"}[15m])) > 2
      labels:
        severity: warning
      annotations:
        summary: Voicemail cannot be mailed.
        runbook_url: docs/runbook.md#trunklinemailfailing
    - alert: TrunklineLongWait
      expr: |
        max by (namespace, job, account, queue) (
          trunkline_queue_longest_wait_seconds{namespace="default",job="trunkline"}) > 600
      for: 1m
      labels:
        severity: warning
      annotations:
        summary: A caller has waited {{ $value | humanizeDuration }} in {{ $labels.queue }}.
        runbook_url: docs/runbook.md#trunklinelongwait
