flows:
  main:
    numbers: ["100"]
    steps:
      - say: Old greeting.
      - menu: {say: Old menu., keys: {"1": "601"}}
mailboxes:
  night: {say: Speak., max_length: 10s, numbers: ["101"]}
script: |
  dial 501 100
  dial 503 101
  set flow main steps={menu: {say: New menu., keys: {"1": "602"}}}
  set mailbox night max_length=2s
  crash flows
  dial 502 100
  wait 2s
  expect heard 501 Old menu.
  expect unheard 502 Old
  together press 501 1 | press 502 1
  expect phone 601 connecting 501
  expect phone 602 connecting 502
  wait 9s
  expect phone 503 calling
  wait 1s
  expect phone 503 idle
  expect messages night 1
