# An event tree. Detection and the deluge need the same power supply, so their failures are not independent.
name: Gas leak
time_unit: h
components:
  power: {probability: 0.002}
  detector: {count: 3, probability: 0.03}
  valve: {failure_rate: 4e-6/h}
  pump: {count: 2, mttf: 2000 h, mttr: 48 h}
dependencies:
  - proof_test: {members: [valve], every: 1 y}
gates:
  detection: {or: [power, {at_least: {k: 2, of: [detector]}}]}
  deluge: {or: [power, {and: [pump]}]}
event_tree:
  name: leak
  frequency: 0.05/y
  barrier: detection
  works:
    barrier: valve
    works: contained
    fails: {barrier: deluge, works: damage, fails: loss}
  fails: {barrier: deluge, works: damage, fails: loss}
