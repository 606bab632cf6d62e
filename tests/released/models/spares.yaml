name: Cold spares that wear
components:
  C: {life: {weibull: {shape: 2, scale: 1}}, count: 3}
dependencies:
  - standby: {members: [C]}
diagram: {parallel: [C]}
