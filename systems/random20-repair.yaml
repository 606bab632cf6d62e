name: Random bridged system of 20 with repair
description: The system of random20.yaml, with every component repaired at rate 1.
x-repair: &repair {exponential: {rate: 1}}
components:
  C1: {life: {weibull: {shape: 1.113, scale: 9.848}}, repair: *repair}
  C2: {life: {weibull: {shape: 2.731, scale: 9.834}}, repair: *repair}
  C3: {life: {weibull: {shape: 2.724, scale: 7.362}}, repair: *repair}
  C4: {life: {weibull: {shape: 2.578, scale: 5.578}}, repair: *repair}
  C5: {life: {weibull: {shape: 1.792, scale: 8.369}}, repair: *repair}
  C6: {life: {weibull: {shape: 2.264, scale: 5.767}}, repair: *repair}
  C7: {life: {weibull: {shape: 0.7148, scale: 5.273}}, repair: *repair}
  C8: {life: {weibull: {shape: 1.165, scale: 7.972}}, repair: *repair}
  C9: {life: {weibull: {shape: 2.46, scale: 5.901}}, repair: *repair}
  C10: {life: {weibull: {shape: 0.5547, scale: 3.377}}, repair: *repair}
  C11: {life: {weibull: {shape: 1.974, scale: 2.988}}, repair: *repair}
  C12: {life: {weibull: {shape: 1.141, scale: 4.888}}, repair: *repair}
  C13: {life: {weibull: {shape: 2.819, scale: 5.612}}, repair: *repair}
  C14: {life: {weibull: {shape: 1.526, scale: 4.038}}, repair: *repair}
  C15: {life: {weibull: {shape: 2.03, scale: 9.034}}, repair: *repair}
  C16: {life: {weibull: {shape: 1.687, scale: 4.144}}, repair: *repair}
  C17: {life: {weibull: {shape: 0.8555, scale: 5.828}}, repair: *repair}
  C18: {life: {weibull: {shape: 1.264, scale: 5.02}}, repair: *repair}
  C19: {life: {weibull: {shape: 1.308, scale: 8.438}}, repair: *repair}
  C20: {life: {weibull: {shape: 2.927, scale: 7.274}}, repair: *repair}
diagram:
  network:
    from: source
    to: sink
    junctions: [J1, J2, J3, J4, J5, J6, J7, J8]
    links:
      - [sink, J1, C1]
      - [source, J2, C2]
      - [J1, J3, C3]
      - [sink, J5, C4]
      - [J3, source, C5]
      - [J1, sink, C6]
      - [source, J3, C7]
      - [sink, J8, C8]
      - [J1, J4, C9]
      - [J4, sink, C10]
      - [J5, J2, C11]
      - [J6, J1, C12]
      - [sink, J1, C13]
      - [J7, J6, C14]
      - [J2, source, C15]
      - [J8, J7, C16]
      - [J6, J1, C17]
      - [sink, J1, C18]
      - [source, J1, C19]
      - [source, J2, C20]
