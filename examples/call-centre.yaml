# Shared agents, skills and overflow, for `trunkline forecast` to try.
queues:
  support: {number: "700", wrapup: 15s, max_wait: 2m, overflow: "701"}
  sales: {number: "701", service_level: 10s}
  spanish:
    number: "702"
    steps: [{skills: {spanish: 3}, for: 30s}, {skills: {spanish: 1}}]
agents:
  ann: {phone: "201", queues: [support]}
  bob: {phone: "202", queues: [support]}
  cai: {phone: "203", queues: [support, sales], tiers: {sales: 2}}
  dev: {phone: "204", queues: [sales]}
  eva: {phone: "205", queues: [spanish, support], tiers: {support: 2}, skills: {spanish: 5}}
  fay: {phone: "206", queues: [spanish, sales], skills: {spanish: 1}}
