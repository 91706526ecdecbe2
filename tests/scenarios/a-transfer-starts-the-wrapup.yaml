queues:
  support: {number: "700", wrapup: 10s}
  sales: {number: "701"}
agents:
  ann: {phone: "201", queues: [support]}
  bob: {phone: "202", queues: [sales]}
script: |
  together login ann | login bob
  dial 501 700
  answer 201
  transfer 201 701
  expect agent ann wrapup
  expect phone 501 calling
  answer 202
  expect phone 501 connected 202
  transfer 202 600
  expect phone 600 connecting 501
  answer 600
  expect phone 501 connected 600
  expect agent bob ready
