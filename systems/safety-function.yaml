name: Overpressure trip
description: Two of three sensors, a logic solver and one of two valves, tested yearly. All parameters are illustrative.
time_unit: hours

# Dangerous failures only. Diagnostics reveal the detected ones; the others stay until the proof test.
components:
  sensor:
    count: 3
    modes:
      detected: {life: {exponential: {rate: 2e-6}}, repair: {exponential: {mean: 8}}}
      undetected: {life: {exponential: {rate: 5e-7}}}
  logic:
    modes:
      detected: {life: {exponential: {rate: 1e-6}}, repair: {exponential: {mean: 8}}}
      undetected: {life: {exponential: {rate: 2e-8}}}
  valve:
    count: 2
    modes:
      detected: {life: {exponential: {rate: 1e-6}}, repair: {exponential: {mean: 24}}}
      undetected: {life: {exponential: {rate: 3e-6}}}

dependencies:
  - common_cause: {members: sensor.undetected, beta: 0.05}
  - common_cause: {members: valve.undetected, beta: 0.1}
  - renewal: {members: [sensor, logic, valve], every: 8760}

diagram:
  series: [{k_of_n: {k: 2, of: [sensor]}}, logic, {parallel: [valve]}]
