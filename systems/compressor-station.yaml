name: Compressor station
description: Three trains of 50%, one crew, staggered overhauls and a spare rotor. All figures are illustrative.
time_unit: hours

components:
  scrubber: {mtbf: 8 y, mttr: 12 h, description: inlet scrubber}
  compressor: {life: {weibull: {beta: 2, eta: 3 y}}, repair: {lognormal: {mean: 5 days, sd: 2 days}}}
  turbine: {life: {weibull: {beta: 1.5, eta: 1.5 y}}, repair: {lognormal: {mean: 2 days, sd: 1 day}}, restoration: 0.5}
  cooler: {failure_rate: 20 FPMH, repair: {triangular: {low: 8 h, mode: 1 day, high: 3 days}}}

blocks:
  train: {series: [turbine, compressor, cooler], count: 3, capacity: 50%}

demand: 100
diagram:
  series: [scrubber, {parallel: [train]}]

dependencies:
  - crew: {members: [scrubber, turbine, compressor, cooler], size: 1}
  - maintenance: {members: turbine, every: 1 y, duration: 4 days, stagger: true}
  - stock: {members: compressor, spares: 1, lead_time: 3 months}
