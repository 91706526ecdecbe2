existingSecret: switch
store: {existingSecret: store, tlsSecret: store-tls}
reports: {databaseSecret: history, replicas: 2}
flows:
  enabled: true
  replicas: 2
  smtpSecret: mail
bucket: {url: s3://audio/switch, endpoint: "http://s3.example:9000", existingSecret: audio}
wallboard: {enabled: false}
tracing: {endpoint: "http://collector:4318", protocol: http/protobuf}
networkPolicy: {enabled: true, clients: [], monitoring: []}
config:
  file: |
    numbers:
      0201: {name: Front desk}
phones: {replicas: 1}
hlr: {replicas: 1}
queues: {replicas: 1}
agents: {replicas: 1}
timers: {replicas: 1}
beat: {replicas: 1}
