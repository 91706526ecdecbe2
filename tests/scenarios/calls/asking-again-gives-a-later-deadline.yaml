queues:
  support: {number: "700", callback_key: "1", max_wait: 1m}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  dial 501 700
  press 501 1
  wait 55s
  dial 501 700
  press 501 1
  wait 59s
  expect waiting support 501
  wait 1s
  expect waiting support
