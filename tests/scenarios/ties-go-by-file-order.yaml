queues:
  support: {number: "700"}
agents:
  bob: {phone: "202", queues: [support]}
  ann: {phone: "201", queues: [support]}
script: |
  # Under --live the two logins are not simultaneous, but bob's is still the first.
  login bob
  login ann
  dial 501 700
  expect phone 202 connecting 501
