queues:
  support: {number: "700", max_wait: 10s}
agents:
  ann: {phone: "201", queues: [support]}
  bob: {phone: "202", queues: [support]}
script: |
  together login ann | login bob
  dial 501 700
  dial 502 700
  wait 12s
  expect waiting support 501 502
  answer 201
  expect phone 501 connected 201
  wait 3s
  expect phone 502 idle
  expect stats support answered=1 timed_out=1 misses=1
