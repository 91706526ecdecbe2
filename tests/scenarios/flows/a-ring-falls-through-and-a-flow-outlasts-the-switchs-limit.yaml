flows:
  main:
    numbers: ["100"]
    steps:
      - {if: {empty: support}, ring: {numbers: ["601", "602"], for: 70s}}
      - {if: {caller: ["50"]}, set: {attributes: {who: local}}}
      - ring: {numbers: ["602"]}
      - say: Goodbye.
queues:
  support: {}
script: |
  dial 501 100
  expect phone 601 connecting 501
  reject 601
  wait 69s
  expect phone 602 connecting 501
  expect attribute 602 who=
  wait 1s
  expect attribute 602 who=local
  answer 602
  expect hears 501 602
  hangup 602
  expect phone 501 idle
  dial 502 100
  together reject 601 | reject 602
  reject 602
  expect heard 502 Goodbye.
  wait 2s
  expect phone 502 idle
