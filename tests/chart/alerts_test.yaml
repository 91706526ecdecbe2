# For `promtool test rules`. Each alert is quiet at one time, and fires at a later one.
rule_files: [../../helm/trunkline/files/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - series: trunkline_ready{job="trunkline",component="phones",pod="a"}
        values: 0x20
      - series: trunkline_ready{job="trunkline",component="phones",pod="b"}
        values: 1x20
      - series: trunkline_ready{job="trunkline",component="hlr"}
        values: 1x5 stale
      - series: trunkline_ready{job="trunkline",component="queues"}
        values: 1x5 0x15
      - series: trunkline_ready{job="trunkline",component="agents"}
        values: 1x20
      - series: trunkline_ready{job="trunkline",component="timers"}
        values: 1x20
      - series: trunkline_ready{job="trunkline",component="beat"}
        values: 0x20
    alert_rule_test:
      - {alertname: TrunklineServiceDown, eval_time: 6m}
      - alertname: TrunklineServiceDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: trunkline, component: hlr, severity: critical}
            exp_annotations:
              summary: No replica of hlr is ready.
              runbook_url: docs/runbook.md#trunklineservicedown
          - exp_labels: {job: trunkline, component: queues, severity: critical}
            exp_annotations:
              summary: No replica of queues is ready.
              runbook_url: docs/runbook.md#trunklineservicedown
  - interval: 1m
    input_series:
      - series: trunkline_store_up{job="trunkline",pod="a"}
        values: 0x20
      - series: trunkline_store_up{job="trunkline",pod="b"}
        values: 1x5 0x15
    alert_rule_test:
      - {alertname: TrunklineStoreDown, eval_time: 5m}
      - alertname: TrunklineStoreDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: trunkline, severity: critical}
            exp_annotations:
              summary: The store does not answer, so no call can change.
              runbook_url: docs/runbook.md#trunklinestoredown
  - interval: 1m
    input_series:
      - series: trunkline_store_memory_ratio{job="trunkline"}
        values: NaN NaN NaN 0.6x5 0.75x10
    alert_rule_test:
      - {alertname: TrunklineStoreFilling, eval_time: 8m}
      - alertname: TrunklineStoreFilling
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: trunkline, severity: warning}
            exp_annotations:
              summary: The store is 75% full. At 80%, new calls are refused.
              runbook_url: docs/runbook.md#trunklinestorefilling
  - interval: 1m
    input_series:
      - series: trunkline_overloaded{job="trunkline",component="phones"}
        values: 0 1 0 1x5
    alert_rule_test:
      - {alertname: TrunklineOverloaded, eval_time: 2m}
      - alertname: TrunklineOverloaded
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: trunkline, component: phones, severity: critical}
            exp_annotations:
              summary: A replica of phones is overloaded.
              runbook_url: docs/runbook.md#trunklineoverloaded
  - interval: 1m
    input_series:
      - series: trunkline_inbox_entries{job="trunkline",inbox="hlr"}
        values: 900x5 1500x5
    alert_rule_test:
      - {alertname: TrunklineInboxBacklog, eval_time: 5m}
      - alertname: TrunklineInboxBacklog
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: trunkline, inbox: hlr, severity: warning}
            exp_annotations:
              summary: 1500 entries wait for hlr.
              runbook_url: docs/runbook.md#trunklineinboxbacklog
  - interval: 1m
    input_series:
      - series: trunkline_timers_overdue_seconds{job="trunkline"}
        values: 1x5 30+60x5
    alert_rule_test:
      - {alertname: TrunklineTimersStopped, eval_time: 5m}
      - alertname: TrunklineTimersStopped
        eval_time: 7m
        exp_alerts:
          - exp_labels: {job: trunkline, severity: critical}
            exp_annotations:
              summary: Timers are 1m 30s overdue.
              runbook_url: docs/runbook.md#trunklinetimersstopped
  - interval: 1m
    input_series:
      - series: trunkline_timer_lateness_seconds_bucket{job="trunkline",le="1"}
        values: 0+100x10 1000+90x30
      - series: trunkline_timer_lateness_seconds_bucket{job="trunkline",le="5"}
        values: 0+100x41
      - series: trunkline_timer_lateness_seconds_bucket{job="trunkline",le="+Inf"}
        values: 0+100x41
    alert_rule_test:
      - {alertname: TrunklineTimersLate, eval_time: 15m}
      - alertname: TrunklineTimersLate
        eval_time: 30m
        exp_alerts:
          - exp_labels: {job: trunkline, severity: warning}
            exp_annotations:
              summary: One timer in a hundred is over a second late.
              runbook_url: docs/runbook.md#trunklinetimerslate
  - interval: 1m
    input_series:
      - series: trunkline_beat_leader{job="trunkline",pod="a"}
        values: 0x20
      - series: trunkline_beat_leader{job="trunkline",pod="b"}
        values: 1x5 0x15
    alert_rule_test:
      - {alertname: TrunklineNoBeatLeader, eval_time: 7m}
      - alertname: TrunklineNoBeatLeader
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: trunkline, severity: warning}
            exp_annotations:
              summary: No beat is sending sweeps.
              runbook_url: docs/runbook.md#trunklinenobeatleader
  - interval: 1m
    input_series:
      - series: trunkline_call_setup_seconds_bucket{job="trunkline",le="0.5"}
        values: 0+100x10 1000+90x30
      - series: trunkline_call_setup_seconds_bucket{job="trunkline",le="5"}
        values: 0+100x41
      - series: trunkline_call_setup_seconds_bucket{job="trunkline",le="+Inf"}
        values: 0+100x41
    alert_rule_test:
      - {alertname: TrunklineSlowCallSetup, eval_time: 15m}
      - alertname: TrunklineSlowCallSetup
        eval_time: 30m
        exp_alerts:
          - exp_labels: {job: trunkline, severity: warning}
            exp_annotations:
              summary: One call in a hundred takes over half a second to ring.
              runbook_url: docs/runbook.md#trunklineslowcallsetup
  - interval: 1m
    input_series:
      - series: trunkline_partition_moves_total{job="trunkline",component="agents"}
        values: 0+32x5 160x30 160+16x40
    alert_rule_test:
      - {alertname: TrunklinePartitionsUnsettled, eval_time: 17m}
      - alertname: TrunklinePartitionsUnsettled
        eval_time: 65m
        exp_alerts:
          - exp_labels: {job: trunkline, component: agents, severity: warning}
            exp_annotations:
              summary: The partitions of agents keep moving.
              runbook_url: docs/runbook.md#trunklinepartitionsunsettled
  - interval: 1m
    input_series:
      - series: trunkline_faults_total{job="trunkline",component="queues"}
        values: 3x12 4x5
    alert_rule_test:
      - {alertname: TrunklineFaults, eval_time: 12m}
      - alertname: TrunklineFaults
        eval_time: 14m
        exp_alerts:
          - exp_labels: {job: trunkline, component: queues, severity: warning}
            exp_annotations:
              summary: A step of queues has raised, and its call was ended.
              runbook_url: docs/runbook.md#trunklinefaults
  - interval: 1m
    input_series:
      - series: trunkline_access_files_valid{job="trunkline",pod="a"}
        values: 1x20
      - series: trunkline_access_files_valid{job="trunkline",pod="b"}
        values: 1x5 0x15
    alert_rule_test:
      - {alertname: TrunklineAccessFilesInvalid, eval_time: 5m}
      - alertname: TrunklineAccessFilesInvalid
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: trunkline, severity: warning}
            exp_annotations:
              summary: A change of the tokens or TLS files has not taken effect.
              runbook_url: docs/runbook.md#trunklineaccessfilesinvalid
  - interval: 1m
    input_series:
      - series: trunkline_queue_waiting_callers{job="trunkline",account="a",queue="sales"}
        values: 2x20
      - series: trunkline_queue_logged_in_agents{job="trunkline",account="a",queue="sales"}
        values: 1x5 0x15
      - series: trunkline_queue_waiting_callers{job="trunkline",account="a",queue="closed"}
        values: 0x20
      - series: trunkline_queue_logged_in_agents{job="trunkline",account="a",queue="closed"}
        values: 0x20
    alert_rule_test:
      - {alertname: TrunklineQueueUnstaffed, eval_time: 5m}
      - alertname: TrunklineQueueUnstaffed
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: trunkline, account: a, queue: sales, severity: warning}
            exp_annotations:
              summary: Callers wait in sales, and none of its agents is logged in.
              runbook_url: docs/runbook.md#trunklinequeueunstaffed
  - interval: 1m
    input_series:
      - series: trunkline_queue_longest_wait_seconds{job="trunkline",account="a",queue="sales"}
        values: 0+60x20
    alert_rule_test:
      - {alertname: TrunklineLongWait, eval_time: 10m}
      - alertname: TrunklineLongWait
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: trunkline, account: a, queue: sales, severity: warning}
            exp_annotations:
              summary: A caller has waited 12m 0s in sales.
              runbook_url: docs/runbook.md#trunklinelongwait
  - interval: 1m
    input_series:
      - series: trunkline_history_recording{job="trunkline"}
        values: 1x5 0x15
    alert_rule_test:
      - {alertname: TrunklineHistoryNotRecording, eval_time: 8m}
      - alertname: TrunklineHistoryNotRecording
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: trunkline, severity: warning}
            exp_annotations:
              summary: Events do not reach the database, and wait in the store.
              runbook_url: docs/runbook.md#trunklinehistorynotrecording
  - interval: 1m
    input_series:
      - series: trunkline_event_backlog_ratio{job="trunkline",reader="reports",stream="phones"}
        values: 0.4x9 0.6x10
    alert_rule_test:
      - {alertname: TrunklineEventBacklog, eval_time: 8m}
      - alertname: TrunklineEventBacklog
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: trunkline, reader: reports, severity: critical}
            exp_annotations:
              summary: The backlog of reports is at 60% of its bound.
              runbook_url: docs/runbook.md#trunklineeventbacklog
  - interval: 1m
    input_series:
      - series: trunkline_sip_carrier_trouble{job="trunkline",carrier="main",cause="no_answer"}
        values: _x8 1x10
    alert_rule_test:
      - {alertname: TrunklineCarrierDown, eval_time: 9m}
      - alertname: TrunklineCarrierDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: trunkline, carrier: main, severity: critical}
            exp_annotations:
              summary: The carrier main is unreachable, or does not have us registered.
              runbook_url: docs/runbook.md#trunklinecarrierdown
  - interval: 1m
    input_series:
      - series: trunkline_media_storing{job="trunkline"}
        values: 1x8 0x10
    alert_rule_test:
      - {alertname: TrunklineRecordingsNotStored, eval_time: 8m}
      - alertname: TrunklineRecordingsNotStored
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: trunkline, severity: critical}
            exp_annotations:
              summary: Recordings or messages cannot be stored.
              runbook_url: docs/runbook.md#trunklinerecordingsnotstored
  - interval: 1m
    input_series:
      - series: trunkline_store_may_evict{job="trunkline"}
        values: 0x5 1x15
    alert_rule_test:
      - {alertname: TrunklineStoreMayEvict, eval_time: 5m}
      - alertname: TrunklineStoreMayEvict
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: trunkline, severity: critical}
            exp_annotations:
              summary: The store would drop calls and settings when it is full.
              runbook_url: docs/runbook.md#trunklinestoremayevict
  - interval: 1m
    input_series:
      - series: trunkline_store_replicas_missing{job="trunkline"}
        values: 0x5 1x15
    alert_rule_test:
      - {alertname: TrunklineStoreReplicasMissing, eval_time: 5m}
      - alertname: TrunklineStoreReplicasMissing
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: trunkline, severity: critical}
            exp_annotations:
              summary: Too few of the store's replicas answer, so nothing is acknowledged.
              runbook_url: docs/runbook.md#trunklinestorereplicasmissing
  - interval: 1m
    input_series:
      - series: trunkline_history_lost_entries_total{job="trunkline"}
        values: 0x5 9x15
    alert_rule_test:
      - {alertname: TrunklineHistoryGap, eval_time: 5m}
      - alertname: TrunklineHistoryGap
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: trunkline, severity: warning}
            exp_annotations:
              summary: The history has lost events.
              runbook_url: docs/runbook.md#trunklinehistorygap
  - interval: 1m
    input_series:
      - series: trunkline_ready{job="trunkline",component="media"}
        values: 1x5 stale
    alert_rule_test:
      - {alertname: TrunklineServiceGone, eval_time: 5m}
      - alertname: TrunklineServiceGone
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: trunkline, component: media, severity: critical}
            exp_annotations:
              summary: No replica of media is ready, though one was within the hour.
              runbook_url: docs/runbook.md#trunklineservicegone
  - interval: 1m
    input_series:
      - series: trunkline_media_lost_packets_total{job="trunkline"}
        values: 0x5 0+100x20
      - series: trunkline_media_received_packets_total{job="trunkline"}
        values: 0+1000x25
    alert_rule_test:
      - {alertname: TrunklineAudioLoss, eval_time: 5m}
      - alertname: TrunklineAudioLoss
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: trunkline, severity: warning}
            exp_annotations:
              summary: Over 3% of the audio that phones send is lost.
              runbook_url: docs/runbook.md#trunklineaudioloss
  - interval: 1m
    input_series:
      - series: trunkline_media_late_ticks_total{job="trunkline"}
        values: 0x5 0+300x20
    alert_rule_test:
      - {alertname: TrunklineMediaLate, eval_time: 5m}
      - alertname: TrunklineMediaLate
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: trunkline, severity: warning}
            exp_annotations:
              summary: A media replica lacks CPU, so audio is choppy.
              runbook_url: docs/runbook.md#trunklinemedialate
  - interval: 1m
    input_series:
      - series: trunkline_mail_failures_total{job="trunkline"}
        values: 0x5 0+1x20
    alert_rule_test:
      - {alertname: TrunklineMailFailing, eval_time: 5m}
      - alertname: TrunklineMailFailing
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: trunkline, severity: warning}
            exp_annotations:
              summary: Voicemail cannot be mailed.
              runbook_url: docs/runbook.md#trunklinemailfailing
