name: Fire alarm with repair
description: The system of firealarm.yaml, with every component repaired at rate 1.
time_unit: years

x-repair: &repair {exponential: {rate: 1}}

components:
  DC: {life: {weibull: {shape: 3, scale: 10}}, repair: *repair, description: power supply}
  SR: {life: {weibull: {shape: 3, scale: 10}}, repair: *repair, description: start relay}
  SD: {life: {weibull: {shape: 3, scale: 7}}, repair: *repair, count: 3, description: smoke detector}
  VU: {life: {weibull: {shape: 3, scale: 8}}, repair: *repair, description: voting unit}
  FP: {life: {weibull: {shape: 3, scale: 7}}, repair: *repair, count: 4, description: fuse plug}
  PS: {life: {weibull: {shape: 3, scale: 10}}, repair: *repair, description: pressure switch}
  MS: {life: {weibull: {shape: 3, scale: 8}}, repair: *repair, description: manual switch}
  OP: {life: {weibull: {shape: 3, scale: 15}}, repair: *repair, description: operator}

blocks:
  smoke: {series: [{k_of_n: {k: 2, of: [SD]}}, VU]}
  heat: {series: [{parallel: [FP]}, PS]}
  manual: {series: [OP, MS, PS]}

diagram:
  series: [DC, {parallel: [smoke, heat, manual]}, SR]
