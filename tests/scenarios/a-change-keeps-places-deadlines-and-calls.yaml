queues:
  support: {number: "700", max_wait: 30s}
  sales: {number: "701"}
agents:
  ann: {phone: "201", queues: [support]}
  bob: {phone: "202", queues: [sales]}
script: |
  together login ann | login bob
  dial 501 700
  answer 201
  dial 502 700
  wait 1s
  dial 503 700
  set queue support max_wait=1h max_size=1 strategy=ring_all
  set agent ann queues=sales
  expect waiting support 502 503
  expect phone 501 connected 201
  set agent bob queues=support,sales
  answer 202
  wait 30s
  expect stats support answered=2 timed_out=1
