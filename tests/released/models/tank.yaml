kind: pdmp
name: Draining tank
horizon: 100
constants: {outflow: 0.1}
variables:
  level: {initial: 4, derivative: -outflow * sqrt(level) * (pump.down == 2)}
components:
  pump:
    count: 2
    states: [up, down]
    transitions: [{from: up, to: down, rate: 3e-3}]
failure: level < 1
