kind: pdmp
name: Spent-fuel pool
description: >-
  Three cooling trains on one power supply keep the fuel covered for a month.
  The parameters are illustrative, and describe no real plant.
time_unit: hours
horizon: 720

constants:
  heating: 3.0      # kelvin an hour from decay heat, in a full pool
  exchange: 0.15    # of one train, per hour
  sink: 20          # degrees of the cooling water
  full: 12          # metres
  boil_off: 0.06    # metres an hour
  refill: 0.1

define:
  powered: grid.live + diesel.running > 0
  cooling: powered and train.running > 0
  net_heat: heating - exchange * cooling * (temperature - sink)
  boiling: temperature >= 100 and net_heat > 0

variables:
  temperature:
    initial: 40
    derivative: net_heat * full / level * (not boiling)
  level:
    initial: full
    derivative: refill * (cooling and level < full) - boil_off * boiling

components:
  grid:
    states: [live, lost]
    faulty: [lost]
    transitions:
      - {from: live, to: lost, rate: 2e-5}
      - {from: lost, to: live, rate: 0.04}
  diesel:
    states: [standby, running, failed]
    faulty: [failed]
    transitions:
      - {from: standby, to: {running: 0.98, failed: 0.02}, when: grid.lost}
      - {from: running, to: standby, when: grid.live}
      - {from: running, to: failed, rate: 1e-3}
      - {from: failed, to: standby, rate: 0.03}
  train:
    count: 3
    states: [standby, running, failed]
    faulty: [failed]
    transitions:
      - {from: standby, to: {running: 0.98, failed: 0.02}, when: train.running == 0}
      - {from: running, to: failed, rate: 5e-4 * (1 + (temperature - 40) / 60)}
      - {from: failed, to: standby, rate: 0.01}

failure: level < 9
