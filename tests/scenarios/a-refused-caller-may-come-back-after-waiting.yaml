queues:
  support: {number: "700", max_size: 1, overflow: "701"}
  backup: {number: "701", max_wait: 60s, overflow: "700"}
script: |
  dial 502 700
  dial 501 700
  hangup 502
  wait 60s
  expect waiting support 501
