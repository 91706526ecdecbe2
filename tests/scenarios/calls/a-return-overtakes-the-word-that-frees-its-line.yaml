script: |
  dial 501 301
  answer 301
  transfer 301 302 return
  answer 302
  consult 302 303
  together hangup 302 | reject 303
  expect phone 303 idle
  # If the reject came first, the call is over. If not, it has come back.
  together answer 302
  together hangup 302
  expect phone 501 idle
