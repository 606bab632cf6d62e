kind: limit_state
name: Tie rod
description: A resistance against the largest load of fifty years, in kN. The figures are illustrative.

variables:
  resistance: {lognormal: {mean: 300, sd: 30}}
  load: {gumbel: {mean: 120, sd: 20}}

limit_state: resistance - load
