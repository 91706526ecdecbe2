time_zone: Europe/London
schedules:
  night: {open: {sun: 01:00-01:30}}
flows:
  main:
    numbers: ["100"]
    steps:
      - {if: {open: night}, say: Open.}
      - {if: {closed: night}, say: Shut.}
script: |
  # At 02:00 it becomes 01:00 again, so it opens twice.
  at 2026-10-25 00:59
  dial 501 100
  expect heard 501 Shut
  hangup 501
  at 2026-10-25 01:00
  dial 501 100
  expect heard 501 Open
  hangup 501
  wait 30m
  dial 501 100
  expect heard 501 Shut
  hangup 501
  wait 30m
  dial 501 100
  expect heard 501 Open
  hangup 501
  wait 30m
  dial 501 100
  expect heard 501 Shut
  hangup 501
