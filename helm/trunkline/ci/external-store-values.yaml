existingSecret: switch
store: {existingSecret: store, tlsSecret: store-tls}
reports: {databaseSecret: history, replicas: 2}
flows:
  enabled: true
  replicas: 2
  bucket: {url: s3://audio/switch, endpoint: "https://s3.example.com", existingSecret: audio}
  smtpSecret: mail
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
