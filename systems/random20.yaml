name: Random bridged system of 20
description: reliamc generate --components 20 --structure bridged --shape 0.5,3.0 --seed 6
components:
  C1: {life: {weibull: {shape: 1.113, scale: 9.848}}}
  C2: {life: {weibull: {shape: 2.731, scale: 9.834}}}
  C3: {life: {weibull: {shape: 2.724, scale: 7.362}}}
  C4: {life: {weibull: {shape: 2.578, scale: 5.578}}}
  C5: {life: {weibull: {shape: 1.792, scale: 8.369}}}
  C6: {life: {weibull: {shape: 2.264, scale: 5.767}}}
  C7: {life: {weibull: {shape: 0.7148, scale: 5.273}}}
  C8: {life: {weibull: {shape: 1.165, scale: 7.972}}}
  C9: {life: {weibull: {shape: 2.46, scale: 5.901}}}
  C10: {life: {weibull: {shape: 0.5547, scale: 3.377}}}
  C11: {life: {weibull: {shape: 1.974, scale: 2.988}}}
  C12: {life: {weibull: {shape: 1.141, scale: 4.888}}}
  C13: {life: {weibull: {shape: 2.819, scale: 5.612}}}
  C14: {life: {weibull: {shape: 1.526, scale: 4.038}}}
  C15: {life: {weibull: {shape: 2.03, scale: 9.034}}}
  C16: {life: {weibull: {shape: 1.687, scale: 4.144}}}
  C17: {life: {weibull: {shape: 0.8555, scale: 5.828}}}
  C18: {life: {weibull: {shape: 1.264, scale: 5.02}}}
  C19: {life: {weibull: {shape: 1.308, scale: 8.438}}}
  C20: {life: {weibull: {shape: 2.927, scale: 7.274}}}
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
