config:
  account: office
  country: GB
  keypad_codes: true
  crm_link: https://crm.example/?phone={caller}
  time_zone: Europe/London
  schedules:
    - {name: office, open: {mon-fri: "09:00-17:30", sat: ["09:00-12:00"]}, closed: ["2026-12-25"]}
  flows:
    - name: main
      numbers: ["100"]
      steps:
        - {if: {closed: office}, go: "mailbox:night"}
        - menu: {say: Press 1 for help., keys: {"1": "queue:support"}, tries: 2}
  mailboxes:
    - {name: night, say: Please leave a message., max_length: 1m}
  carriers:
    - {name: main, host: "127.0.0.1:9", user: "4420794600", password: "a: b", allow: ["+44"]}
  numbers:
    - {number: "0201", name: "Café: <front> \"desk\"", sip_password: correct-horse}
    - {number: +44 20 7946-0000}
  queues:
    - name: support
      number: "700"
      strategy: linear
      announce: {every: 30s, say: "You are number {position}."}
      wrapup: 10s
      max_wait: 3600
      max_size: 2000000
      enter_when_empty: true
      exit_key: null
      steps: [{skills: {spanish: 3}, for: 30s}]
  agents:
    - {name: zoe, phone: "0201", queues: [support], skills: {spanish: 4}}
    - {name: ann, phone: "202", queues: [support], tiers: {support: 2}}
tokens:
  # The digest of "zoe-s-example-token".
  zoe:
    sha256: 09070d06cb3ae91033e6181f14dabfc8446ea42d286ab19fc93b67083062653d
    role: agent
    account: office
    agent: zoe
    numbers: ["0201"]
tls: {existingSecret: switch-tls, mutual: true}
service: {type: LoadBalancer, port: 443, annotations: {example.com/internal: "true"}}
imagePullSecrets: [{name: registry}]
valkey: {storage: {className: fast}}
phones: {autoscaling: {enabled: true}}
hlr: {autoscaling: {enabled: true, minReplicas: 1}}
queues: {autoscaling: {enabled: true}}
agents: {autoscaling: {enabled: true, minReplicas: 1}}
wallboard:
  hosts: [wallboard.example.com]
  ingress: {enabled: true, className: nginx, tlsSecret: wallboard-tls}
sip:
  enabled: true
  publicHost: 192.0.2.1
  rtpPorts: {first: 20000, last: 20019}
  carriers: [198.51.100.0/24]
  proxies: [203.0.113.7]
  tcp: true
  tls: {existingSecret: switch-tls, authoritySecret: switch-tls}
media: {enabled: true, replicas: 1, hostNetwork: false}
bus: {enabled: true}
simulator: {enabled: true}
drainSeconds: 1
jaeger: {enabled: true}
serviceMonitor: {enabled: true, labels: {release: prometheus}}
alerts: {enabled: true, labels: {release: prometheus}, runbookUrl: https://example.com/runbook}
dashboards: {enabled: true}
networkPolicy:
  enabled: true
  clients: [{podSelector: {}}, {ipBlock: {cidr: 0.0.0.0/0}}]
  restrictEgress: true
  extraEgress: [{ports: [{port: 4317}]}]
pods:
  annotations: {example.com/owner: telephony}
  labels: {team: telephony}
  nodeSelector: {kubernetes.io/os: linux}
  tolerations: [{key: dedicated, operator: Exists}]
  affinity:
    nodeAffinity:
      preferredDuringSchedulingIgnoredDuringExecution:
        - weight: 1
          preference:
            matchExpressions: [{key: dedicated, operator: Exists}]
  priorityClassName: telephony
  extraEnv: [{name: OTEL_BSP_SCHEDULE_DELAY, value: "200"}]
