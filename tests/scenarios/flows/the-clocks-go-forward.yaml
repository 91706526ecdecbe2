time_zone: Europe/London
schedules:
  night: {open: {sat: 22:00-03:00}}
flows:
  main:
    numbers: ["100"]
    steps:
      - {if: {open: night}, say: Open.}
      - {if: {closed: night}, say: Shut.}
script: |
  # At 01:00 it becomes 02:00, so the night is an hour shorter.
  at 2026-03-29 00:59
  dial 501 100
  expect heard 501 Open
  hangup 501
  wait 1h
  dial 501 100
  expect heard 501 Open
  hangup 501
  wait 1m
  dial 501 100
  expect heard 501 Shut
  hangup 501
