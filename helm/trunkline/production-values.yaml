# A call centre that outlives the loss of any one of three or more nodes. docs/kubernetes.md explains it.
# Put your own names and addresses in a second file, in place of the example.com and 192.0.2 ones.
# It needs the Prometheus Operator, PostgreSQL, a bucket, and the Secrets that are named here.

existingSecret: trunkline
tls:
  existingSecret: trunkline-tls

store:
  waitForReplicas: 1
valkey:
  replicas: 3
  maxmemory: 1gb
  storage: {size: 10Gi}
  resources:
    requests: {cpu: 250m, memory: 1Gi}
    limits: {memory: 2Gi}

bucket:
  url: s3://trunkline-audio
  existingSecret: trunkline-bucket
reports:
  databaseSecret: trunkline-database
  replicas: 2
flows:
  enabled: true
  replicas: 2

wallboard:
  replicas: 2
  hosts: [desk.example.com]
  ingress: {enabled: true, tlsSecret: trunkline-desk-tls}

sip:
  enabled: true
  replicas: 2
  publicHost: 192.0.2.10
  rtpPorts: {first: 20000, last: 21999}
  tls: {existingSecret: trunkline-sip-tls}
media:
  enabled: true
  replicas: 2

serviceMonitor: {enabled: true}
alerts: {enabled: true}
dashboards: {enabled: true}

networkPolicy:
  enabled: true
  clients:
    - podSelector: {}
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: ingress-nginx}
    # The nodes, whose addresses media has.
    - ipBlock: {cidr: 192.0.2.0/24}
