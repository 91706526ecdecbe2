queues:
  support: {number: "700", agent_announcement: {say: Support call.}}
agents:
  ann: {phone: "201", queues: [support], always_on: true}
mailboxes:
  boss: {play: boss.wav, retention: 1d}
script: |
  dial 501 700
  answer 201
  expect heard 201 Support call.
  expect unheard 501 Support call.
  expect hears 501 201
  transfer 201 mailbox:boss return
  expect agent ann ready
  expect heard 501 boss.wav
  wait 2999ms
  hangup 501
  expect messages boss 0
  dial 502 mailbox:boss
  wait 3s
  together press 502 # | hangup 502
  expect messages boss 1
  wait 1d
  expect messages boss 0
