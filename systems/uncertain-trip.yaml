name: Uncertain trip
description: A high-pressure trip whose failure rates and common cause are known only roughly.
time_unit: hours

parameters:
  transmitter_rate: {lognormal: {mean: 1e-6/h, error_factor: 3}}
  logic_rate: {lognormal: {mean: 5e-8/h, error_factor: 3}}
  solenoid_rate: {gamma: {mean: 6e-7/h, cov: 0.7}}
  valve_rate: {lognormal: {mean: 3e-6/h, error_factor: 5}}
  beta: {beta: {alpha: 2, beta: 18}}

components:
  transmitter: {failure_rate: transmitter_rate, mttr: 8, count: 3}
  logic: {failure_rate: logic_rate, mttr: 8}
  solenoid: {failure_rate: solenoid_rate, mttr: 8}
  valve: {failure_rate: valve_rate, mttr: 24, count: 2}

dependencies:
  - common_cause: {members: [valve], beta: beta}
  - proof_test: {members: [transmitter, logic, solenoid, valve], every: 1y}

diagram:
  series:
    - k_of_n: {k: 2, of: [transmitter]}
    - logic
    - solenoid
    - parallel: [valve]
