flows:
  main: {numbers: ["100"], steps: [{say: Hello.}, {record: true}, {go: "600"}]}
queues:
  support: {number: "700", record: true, callback_key: "1", callback_retry: 1m}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  dial 501 100
  expect recording 501 off
  wait 2s
  expect recording 501 on
  answer 600
  record 600 stop
  expect recording 501 off
  together record 600 start | record 501 start
  record 600 pause
  expect recording 501 paused
  dial 502 700
  press 502 1
  login ann
  answer 201
  expect recording 201 off
  answer 502
  expect recording 201 on
