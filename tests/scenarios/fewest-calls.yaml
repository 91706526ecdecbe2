queues:
  support: {number: "700", strategy: fewest_calls}
agents:
  ann: {phone: "201", queues: [support]}
  bob: {phone: "202", queues: [support]}
script: |
  login ann
  dial 501 700
  expect phone 201 connecting 501
  answer 201
  hangup 501
  dial 502 700
  expect phone 201 connecting 502
  answer 201
  hangup 502
  login bob
  dial 503 700
  expect phone 202 connecting 503
  answer 202
  hangup 503
  dial 504 700
  expect phone 202 connecting 504
  answer 202
  hangup 504
  dial 505 700
  expect phone 201 connecting 505
  answer 201
  hangup 505
