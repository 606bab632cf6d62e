name: A pair that decides the life, beside busy parts that seldom do
components:
  P: {life: {weibull: {shape: 2, scale: 5}}, repair: {exponential: {mean: 1}}, count: 2}
  B: {life: {exponential: {mean: 2}}, repair: {exponential: {mean: 0.01}}, count: 6}
diagram: {series: [{parallel: [P]}, {k_of_n: {k: 4, of: [B]}}]}
