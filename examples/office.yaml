# `trunkline apply examples/office.yaml` creates these numbers, or updates them.
numbers:
  201: {name: Front desk}
  202: {name: Sales}
  0203: {name: Café}
  +44 20 7946-0000:
    name: Main line
