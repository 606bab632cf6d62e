name: High-integrity voter
description: Two of three channels on a duplicated supply, mended within a shift. The figures are illustrative.
time_unit: hours

components:
  channel: {life: {exponential: {rate: 1e-6}}, repair: {lognormal: {mean: 10, sd: 5}}, count: 3}
  supply: {life: {exponential: {rate: 2e-6}}, repair: {fixed: 8}, count: 2}

dependencies:
  - crew: {members: [channel, supply], size: 1}

diagram:
  series: [{k_of_n: {k: 2, of: [channel]}}, {parallel: [supply]}]
