queues:
  support: {number: "700", max_wait: 5s, overflow: "701"}
  backup: {number: "701", max_wait: 5s, overflow: "700"}
script: |
  dial 501 700
  wait 5s
  expect waiting backup 501
  wait 5s
  expect phone 501 idle
  set queue support enter_when_empty=false
  set queue backup enter_when_empty=false
  dial 502 700
  expect phone 502 idle
  expect stats support timed_out=1 refused=1
  expect stats backup timed_out=1 refused=1
