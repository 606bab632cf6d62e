name: Every distribution and every dependency
components:
  A: {life: {weibull: {shape: 1.5, scale: 90}}, repair: {lognormal: {mean: 2, sd: 1}}, count: 3}
  B: {life: {gamma: {shape: 2, scale: 40}}, repair: {uniform: {low: 1, high: 3}}}
  C: {life: {normal: {mean: 80, sd: 30}}, repair: {fixed: 2}}
  D: {life: {exponential: {rate: 0.01}}, count: 2}
  E: {probability: 0.05}
  V:
    repair: {fixed: 8}
    modes:
      stuck: {life: {exponential: {rate: 1e-3}}}
      burst: {life: {exponential: {rate: 1e-4}}, repair: {fixed: 48}}
dependencies:
  - standby: {members: [A], active: 2, dormant: 0.1, start_failure: 0.01}
  - standby: {members: [B, C]}
  - crew: {members: [A, V], size: 1}
  - induces: {cause: V.burst, fails: [A], probability: 0.3, chain: false}
  - induces: {cause: B, fails: D1}
  - load_sharing: {members: [D], factors: [1.5]}
  - common_cause: {members: [D], beta: 0.1}
  - renewal: {members: [D], every: 50}
  - renewal: {members: [B, C], when_failed: 2}
diagram:
  series: [V, {k_of_n: {k: 2, of: [A]}}, {parallel: [B, C]}, {parallel: [D, E]}]
