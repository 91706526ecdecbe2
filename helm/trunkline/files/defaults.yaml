# Generated from values.yaml.
bucket: {endpoint: '', existingSecret: '', url: ''}
flows:
  enabled: false
  mailFrom: trunkline@localhost
  promptsConfigMap: ''
  replicas: 1
  resources:
    limits: {memory: 512Mi}
    requests: {cpu: 50m, memory: 160Mi}
  smtpSecret: ''
  storage: {className: '', size: 10Gi}
media:
  enabled: false
  hostNetwork: true
  nodeSelector: {}
  publicHosts: {}
  replicas: 2
  resources:
    limits: {memory: 512Mi}
    requests: {cpu: 250m, memory: 100Mi}
  tolerations: []
reports:
  backlogMiB: 64
  databaseSecret: ''
  enabled: true
  recordingRetention: 90d
  replicas: 1
  resources:
    limits: {memory: 512Mi}
    requests: {cpu: 50m, memory: 160Mi}
  retention: 365d
  storage: {className: '', size: 10Gi}
sip:
  carriers: []
  enabled: false
  holdMusicConfigMap: ''
  outbound: ''
  proxies: []
  publicHost: ''
  replicas: 1
  resources:
    limits: {memory: 1Gi}
    requests: {cpu: 250m, memory: 160Mi}
  rtpPorts: {first: 20000, last: 20199}
  service:
    annotations: {}
    externalIPs: []
    port: 5060
    type: LoadBalancer
  tcp: false
  tls: {authoritySecret: '', existingSecret: '', port: 5061, require: none}
  tokenSecret: ''
store: {existingSecret: '', tlsSecret: '', url: '', waitForReplicas: 0}
valkey:
  image: valkey/valkey:9.1
  maxmemory: 512mb
  replicas: 1
  resources:
    limits: {memory: 1Gi}
    requests: {cpu: 100m, memory: 256Mi}
  sentinelResources:
    limits: {memory: 128Mi}
    requests: {cpu: 25m, memory: 32Mi}
  storage: {className: '', size: 2Gi}
