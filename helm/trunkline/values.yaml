# docs/kubernetes.md is the guide. values.schema.json refuses unknown keys.

image:
  # Build it from the Dockerfile, and push it where your cluster can pull it.
  repository: trunkline
  # The chart's appVersion if empty.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []
fullnameOverride: ""

# Applied after each install and upgrade. Nothing is deleted.
config:
  account: default
  # The settings are those of the configuration file. These are lists, and numbers are quoted,
  # because Helm would sort the agents of a map and read a bare 0201 as 129.
  # - {number: "201", name: Front desk}
  numbers: []
  # - {name: support, number: "700", wrapup: 10s}
  queues: []
  # - {name: ann, phone: "201", queues: [support]}
  agents: []
  # - {name: main, host: sip.example.com, user: "4420794600", password: secret, register: true}
  carriers: []
  # - {name: office, open: {mon-fri: "09:00-17:30"}, closed: ["2026-12-25"]}
  schedules: []
  # - {name: main, numbers: ["100"], steps: [{say: Welcome.}, {go: "queue:support"}]}
  flows: []
  # - {name: night, say: Please leave a message.}
  mailboxes: []
  # The account's own settings are left as they are unless they are given.
  # time_zone: Europe/London
  # country: GB
  # keypad_codes: true
  # crm_link: https://crm.example/?phone={caller}
  # Instead of the lists, the text of a configuration file: --set-file config.file=office.yaml
  file: ""

# A Secret with the keys `admin-token` and, for the chart's own store, `store-password`. If empty,
# the chart makes one and keeps it across upgrades. Tools that only render the chart, such as
# Argo CD, would get a new one each time, so they need this.
existingSecret: ""

# Further tokens, as `trunkline token` prints them. Changes need no restart.
tokens: {}
# More of them, as the text of a tokens file: --set-file tokensFile=desks.yaml
tokensFile: ""

tls:
  # A Secret with tls.crt, tls.key and perhaps ca.crt, as cert-manager makes. If set, every gRPC port
  # but the probes' uses TLS. Renewals need no restart. With no ca.crt, as from an ACME issuer, the
  # public authorities are trusted, and the services expect a name that the certificate has.
  existingSecret: ""
  # A Secret whose ca.crt is trusted instead: for a private ACME server, or for `mutual` with ACME.
  authoritySecret: ""
  # A name in that certificate, which the services expect of each other. The client Service's
  # name if empty.
  serverName: ""
  # Require a certificate signed by ca.crt from every client and service.
  mutual: false

# The one address for clients.
service:
  type: ClusterIP
  port: 50051
  annotations: {}

# With neither `url` nor `existingSecret`, the chart runs `valkey`.
store:
  # An external Valkey or Redis, without its password.
  url: ""
  # A Secret with the key `password` or, if `url` is empty, the key `url` and optionally that one.
  existingSecret: ""
  # A Secret to mount at /etc/trunkline/store-tls, for the URL's ssl_* options.
  tlsSecret: ""
  # Nothing is acknowledged until this many of the store's replicas have it. See docs/store.md.
  waitForReplicas: 0

# Celery's broker is the store, unless this names a Secret whose key `url` is an amqp[s]:// URL.
broker:
  existingSecret: ""

# For prompts, messages and recordings. Without it they are on the volumes of `flows` and `reports`,
# and `reports` on PostgreSQL keeps no recordings. Changing it moves no files.
bucket:
  # s3://BUCKET[/PREFIX]
  url: ""
  # For a store other than Amazon's.
  endpoint: ""
  # A Secret with the keys AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
  existingSecret: ""

valkey:
  image: valkey/valkey:9.1
  # More than one gives a primary, its replicas and three Sentinels. Use 3, with `store.waitForReplicas: 1`.
  replicas: 1
  sentinelResources:
    requests: {cpu: 25m, memory: 32Mi}
    limits: {memory: 128Mi}
  # Leave it at about half of the memory limit, because rewriting its log forks it.
  maxmemory: 512mb
  # Every commit waits for this disk, so its sync time is part of each call's set-up.
  # Neither value can change after the install. To grow it, patch its claim.
  storage:
    size: 2Gi
    className: ""
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 1Gi}

# A service uses one core at most, so add replicas rather than CPU. Each has room for 16.
phones:
  replicas: 2
  # How long a call may ring.
  noAnswerLimit: 60s
  # How long a line waits for a lost client.
  grace: 15s
  resources:
    requests: {cpu: 250m, memory: 192Mi}
    limits: {memory: 1Gi}
  # Needs metrics-server. The target is a percentage of the CPU request.
  autoscaling: {enabled: false, minReplicas: 2, maxReplicas: 8, targetCPU: 200}
hlr:
  replicas: 2
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 1Gi}
  autoscaling: {enabled: false, minReplicas: 2, maxReplicas: 4, targetCPU: 1000}
queues:
  replicas: 2
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 512Mi}
  autoscaling: {enabled: false, minReplicas: 2, maxReplicas: 4, targetCPU: 500}
agents:
  replicas: 2
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 512Mi}
  autoscaling: {enabled: false, minReplicas: 2, maxReplicas: 4, targetCPU: 500}
# The work of these two does not grow with the number of calls, so they do not autoscale.
timers:
  replicas: 2
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 256Mi}
beat:
  replicas: 2
  resources:
    requests: {cpu: 25m, memory: 128Mi}
    limits: {memory: 256Mi}
# Flows, schedules, mailboxes and audio files. It also runs whenever `config` has one of the first
# three; a queue's own recordings and words need it too.
flows:
  enabled: false
  # More than one needs `bucket`. With one, callers in a flow wait while its pod is replaced.
  replicas: 1
  # For audio, unless there is a bucket. The volume outlives `helm uninstall`.
  storage:
    size: 10Gi
    className: ""
  # A Secret whose key `url` is smtp[s]://[USER:PASSWORD@]HOST[:PORT], for a mailbox's `mail_to`.
  smtpSecret: ""
  mailFrom: trunkline@localhost
  # A ConfigMap of audio files, which `config` names as /etc/trunkline/prompts/KEY.
  promptsConfigMap: ""
  resources:
    requests: {cpu: 50m, memory: 160Mi}
    limits: {memory: 512Mi}
reports:
  enabled: true
  # A Secret whose key `url` is postgresql://USER:PASSWORD@HOST/NAME. If empty, the history is an
  # SQLite file on a volume, and there can be only one replica.
  databaseSecret: ""
  replicas: 1
  # The volume outlives `helm uninstall`, and a move to PostgreSQL. Its class cannot change.
  storage:
    size: 10Gi
    className: ""
  # "0" keeps everything.
  retention: 365d
  # An hour of a call takes 58 MB, so give it a bucket or a larger volume.
  recordingRetention: 90d
  # How much of each of four services' events the store keeps while they cannot be recorded.
  backlogMiB: 64
  resources:
    requests: {cpu: 50m, memory: 160Mi}
    limits: {memory: 512Mi}
# With the agents' desks, whose audio needs `media` or `sip`.
wallboard:
  enabled: true
  replicas: 1
  # The names that browsers use for it, besides localhost and its Service's.
  hosts: []
  # For those names. The controller must pass WebSockets, and keep the Host header.
  ingress: {enabled: false, className: "", annotations: {}, tlsSecret: ""}
  # With `tls` the pages are HTTPS too, and the Ingress tells nginx, HAProxy and ALB so. For any other
  # controller, or with `tls.mutual`, set this: HTTPS then ends at the controller.
  plainHttp: false
  # A call's trace is at this URL followed by its id.
  traceUrl: http://localhost:16686/trace/
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 512Mi}
# The SIP gateway, for the account of `config`.
sip:
  enabled: false
  # More than one needs `media.enabled`.
  replicas: 1
  # The IPv4 address of its Service, as phones reach it. It goes into every SIP message.
  publicHost: ""
  # Without `media.enabled`, the Service lists every audio port too. It keeps the phones' own addresses.
  service:
    type: LoadBalancer
    port: 5060
    annotations: {}
    # On bare metal with no load balancer: addresses that your network routes to the nodes.
    externalIPs: []
  # A call between two SIP phones takes four. Some load balancers limit a Service's ports.
  rtpPorts: {first: 20000, last: 20199}
  # Take SIP over TCP too, on the Service's port.
  tcp: false
  tls:
    # A Secret with tls.crt and tls.key. If set, it takes TLS too. Renewals need no restart.
    existingSecret: ""
    port: 5061
    # Who must use TLS and SRTP: none, phones or all.
    require: none
    # A Secret whose ca.crt verifies carriers, in place of the public authorities.
    authoritySecret: ""
  # The networks of proxies or border controllers in front of phones, such as 192.0.2.0/24.
  proxies: []
  # A carrier that needs no password and has no rules: the networks that it calls from, and its
  # HOST[:PORT]. Any other goes in `config.carriers`.
  carriers: []
  outbound: ""
  # A ConfigMap with the key music.wav. At 8 kHz and mono, it holds about a minute.
  holdMusicConfigMap: ""
  # A Secret whose key `token` has the role `phone`. If empty, it gets the admin token.
  tokenSecret: ""
  resources:
    requests: {cpu: 250m, memory: 160Mi}
    limits: {memory: 1Gi}
# Audio in pods of its own, so that it goes on while a gateway is replaced. Phones send it straight
# to a pod's address, on `sip.rtpPorts`. Without this, the gateway's pod carries it.
media:
  enabled: false
  replicas: 2
  # A pod then has its node's address, and a node takes one pod. The namespace must allow that.
  hostNetwork: true
  # On a cloud, the public address of each node by its own: {10.0.0.5: 203.0.113.5}
  publicHosts: {}
  # In place of those in `pods`, to keep it on the nodes that phones can reach.
  nodeSelector: {}
  tolerations: []
  resources:
    requests: {cpu: 250m, memory: 100Mi}
    limits: {memory: 512Mi}
# Events out and commands in, on RabbitMQ or the store. Whoever may publish a command acts as an
# admin of every account.
bus:
  enabled: false
  # A Secret whose key `url` is amqp[s]://USER:PASSWORD@HOST/VHOST. If empty, it uses the store.
  existingSecret: ""
  # One works, and the others stand by.
  replicas: 1
  # As for `reports`.
  backlogMiB: 64
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 512Mi}
simulator:
  enabled: false
  # They call each other for ever, in the account `simulation`.
  phones: 200
  replicas: 1
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 1Gi}

# For the Job that applies `config`, and for `helm test`.
hooks:
  resources:
    requests: {cpu: 50m, memory: 96Mi}
    limits: {memory: 1Gi}

# How long a stopping pod goes on serving while it is taken out of its Service.
drainSeconds: 5

logs:
  level: info
  format: json

tracing:
  # An OTLP receiver, such as http://collector.monitoring:4317. Without it or `jaeger`, no call
  # is traced.
  endpoint: ""
  protocol: grpc

# A Jaeger that keeps traces in memory and has no login: for trying things out.
jaeger:
  enabled: false
  image: jaegertracing/jaeger:2.5.0
  resources:
    requests: {cpu: 50m, memory: 256Mi}
    limits: {memory: 2Gi}

# The first two need the Prometheus Operator, which selects them by their labels.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
alerts:
  enabled: false
  labels: {}
  # Where you have published docs/runbook.md.
  runbookUrl: docs/runbook.md
# A ConfigMap for Grafana's sidecar.
dashboards:
  enabled: false
  labels: {grafana_dashboard: "1"}

# Needs a network plugin that enforces it.
networkPolicy:
  enabled: false
  # The peers that may reach the client port and the wallboard. The default is this namespace. Add
  # an ingress controller's, or an ipBlock for a load balancer: a pod may see a node as the source.
  # With `media.hostNetwork`, add an ipBlock of the nodes, since media calls from their addresses.
  clients:
    - podSelector: {}
  # The peers that may scrape metrics and open Jaeger.
  monitoring:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: monitoring}
  # Allow only DNS, the release's own pods, beat's way to the API server, and `extraEgress`,
  # which must then cover an external store or trace receiver.
  restrictEgress: false
  extraEgress: []

# For every pod.
pods:
  annotations: {}
  labels: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  # Each service's replicas are spread over these where they can be.
  spreadOver: [kubernetes.io/hostname, topology.kubernetes.io/zone]
  # Added to Trunkline's own containers: OTEL_TRACES_SAMPLER, for example.
  extraEnv: []
  # On OpenShift, set the three ids to null.
  securityContext:
    runAsNonRoot: true
    runAsUser: 65532
    runAsGroup: 65532
    fsGroup: 65532
    seccompProfile: {type: RuntimeDefault}
