name: Random bridged system of 20
description: reliamc generate --components 20 --structure bridged --shape 0.5,3.0 --seed 1
components:
  C1: {life: {weibull: {shape: 0.9259, scale: 5.149}}}
  C2: {life: {weibull: {shape: 2.955, scale: 6.018}}}
  C3: {life: {weibull: {shape: 1.849, scale: 8.164}}}
  C4: {life: {weibull: {shape: 1.08, scale: 8.882}}}
  C5: {life: {weibull: {shape: 2.881, scale: 6.11}}}
  C6: {life: {weibull: {shape: 1.648, scale: 6.622}}}
  C7: {life: {weibull: {shape: 1.87, scale: 4.154}}}
  C8: {life: {weibull: {shape: 0.5143, scale: 9.657}}}
  C9: {life: {weibull: {shape: 2.551, scale: 8.269}}}
  C10: {life: {weibull: {shape: 2.351, scale: 9.089}}}
  C11: {life: {weibull: {shape: 1.797, scale: 8.473}}}
  C12: {life: {weibull: {shape: 1.565, scale: 6.491}}}
  C13: {life: {weibull: {shape: 2.675, scale: 2.449}}}
  C14: {life: {weibull: {shape: 0.9996, scale: 6.56}}}
  C15: {life: {weibull: {shape: 1.712, scale: 6.038}}}
  C16: {life: {weibull: {shape: 1.365, scale: 4.854}}}
  C17: {life: {weibull: {shape: 2.059, scale: 6.308}}}
  C18: {life: {weibull: {shape: 1.645, scale: 6.9}}}
  C19: {life: {weibull: {shape: 1.074, scale: 2.224}}}
  C20: {life: {weibull: {shape: 1.961, scale: 3.418}}}
diagram:
  network:
    from: source
    to: sink
    junctions: [J1, J2, J3, J4, J5, J6, J7]
    links:
      - [J1, J7, C1]
      - [sink, source, C2]
      - [sink, J5, C3]
      - [source, J2, C4]
      - [J2, J1, C5]
      - [source, sink, C6]
      - [J1, J6, C7]
      - [sink, J2, C8]
      - [source, J2, C9]
      - [sink, source, C10]
      - [source, J3, C11]
      - [source, J1, C12]
      - [source, J4, C13]
      - [J3, J2, C14]
      - [J4, J2, C15]
      - [source, J1, C16]
      - [J5, J1, C17]
      - [J6, source, C18]
      - [sink, source, C19]
      - [J7, source, C20]
