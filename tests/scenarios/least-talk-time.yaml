queues:
  support: {number: "700", strategy: least_talk_time}
agents:
  ann: {phone: "201", queues: [support]}
  bob: {phone: "202", queues: [support]}
script: |
  together login ann | login bob
  dial 501 700
  expect phone 201 connecting 501
  answer 201
  wait 60s
  hangup 501
  dial 502 700
  expect phone 202 connecting 502
  answer 202
  wait 20s
  hangup 502
  dial 503 700
  expect phone 202 connecting 503
  answer 202
  wait 50s
  hangup 503
  dial 504 700
  expect phone 201 connecting 504
  answer 201
  hangup 504
