queues: {q: {number: "700"}}
agents: {a: {phone: "201", queues: [q]}, b: {phone: "201", queues: [q]}}
script: |
  login a
  login b
  dial 501 700
  answer 201
  expect agents answered=1 busy=1
  dial 502 700
  hangup 501
  expect phone 201 connecting 502
