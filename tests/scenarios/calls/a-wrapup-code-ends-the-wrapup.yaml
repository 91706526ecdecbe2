queues:
  support: {number: "700", wrapup: 1m, wrapup_codes: [sale, no sale]}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  answer 201
  wrapup-code ann sale
  hangup 501
  expect agent ann wrapup
  wrapup-code ann no sale
  expect agent ann ready
