# What the production values need in order to fit one small node with nothing around it.
image: {tag: today}
existingSecret: ""
config: {account: sip}
bucket: {url: "", existingSecret: ""}
serviceMonitor: {enabled: false}
alerts: {enabled: false}
pods:
  # The test's phones register once.
  extraEnv: [{name: TRUNKLINE_SIP_MAX_EXPIRY, value: 2h}]
valkey:
  storage: {size: 2Gi}
  resources: &small
    requests: {cpu: 10m, memory: 32Mi}
  sentinelResources: *small
phones: {resources: *small}
hlr: {resources: *small}
queues: {resources: *small}
agents: {resources: *small}
timers: {resources: *small}
beat: {resources: *small}
flows: {replicas: 1, resources: *small}
reports: {replicas: 1, databaseSecret: "", resources: *small}
wallboard: {replicas: 1, resources: *small, ingress: {enabled: false}}
sip:
  publicHost: 198.18.4.1
  carriers: [198.18.3.3]
  tls: {existingSecret: trunkline-tls}
  resources: *small
# Two pods with addresses of their own stand in for two nodes.
media: {hostNetwork: false, resources: *small}
