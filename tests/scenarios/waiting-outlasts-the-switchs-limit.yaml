queues:
  support: {number: "700"}
script: |
  dial 501 700
  wait 59m
  expect phone 501 calling
  wait 1m
  expect phone 501 idle
  expect stats support timed_out=1 waiting=0
