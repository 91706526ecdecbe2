queues:
  support: {number: "700", strategy: round_robin}
agents:
  ann: {phone: "201", queues: [support]}
  bob: {phone: "202", queues: [support]}
  cat: {phone: "203", queues: [support]}
script: |
  together login ann | login bob | login cat
  dial 501 700
  expect phone 201 connecting 501
  answer 201
  hangup 501
  dial 502 700
  expect phone 202 connecting 502
  answer 202
  hangup 502
  pause cat
  dial 503 700
  expect phone 201 connecting 503
  answer 201
  hangup 503
  resume cat
  dial 504 700
  expect phone 202 connecting 504
  answer 202
  hangup 504
  dial 505 700
  expect phone 203 connecting 505
  answer 203
  hangup 505
