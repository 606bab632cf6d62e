name: Random bridged system of 30
description: reliamc generate --components 30 --structure bridged --shape 0.5,3.0 --seed 6
components:
  C1: {life: {weibull: {shape: 1.44, scale: 9.385}}}
  C2: {life: {weibull: {shape: 1.3, scale: 6.824}}}
  C3: {life: {weibull: {shape: 1.72, scale: 5.186}}}
  C4: {life: {weibull: {shape: 2.842, scale: 8.348}}}
  C5: {life: {weibull: {shape: 0.5155, scale: 4.326}}}
  C6: {life: {weibull: {shape: 0.6428, scale: 5.595}}}
  C7: {life: {weibull: {shape: 2.434, scale: 2.241}}}
  C8: {life: {weibull: {shape: 2.296, scale: 2.897}}}
  C9: {life: {weibull: {shape: 2.846, scale: 4.896}}}
  C10: {life: {weibull: {shape: 0.6557, scale: 8.828}}}
  C11: {life: {weibull: {shape: 2.868, scale: 3.541}}}
  C12: {life: {weibull: {shape: 1.555, scale: 6.907}}}
  C13: {life: {weibull: {shape: 2.534, scale: 8.258}}}
  C14: {life: {weibull: {shape: 1.672, scale: 5.934}}}
  C15: {life: {weibull: {shape: 1.405, scale: 2.801}}}
  C16: {life: {weibull: {shape: 2.064, scale: 3.16}}}
  C17: {life: {weibull: {shape: 0.8607, scale: 6.853}}}
  C18: {life: {weibull: {shape: 0.7433, scale: 7.024}}}
  C19: {life: {weibull: {shape: 2.114, scale: 2.843}}}
  C20: {life: {weibull: {shape: 2.749, scale: 5.702}}}
  C21: {life: {weibull: {shape: 2.253, scale: 7.034}}}
  C22: {life: {weibull: {shape: 2.582, scale: 3.016}}}
  C23: {life: {weibull: {shape: 2.045, scale: 2.668}}}
  C24: {life: {weibull: {shape: 2.769, scale: 9.291}}}
  C25: {life: {weibull: {shape: 1.63, scale: 9.146}}}
  C26: {life: {weibull: {shape: 2.478, scale: 7.55}}}
  C27: {life: {weibull: {shape: 2.859, scale: 3.097}}}
  C28: {life: {weibull: {shape: 1.602, scale: 9.27}}}
  C29: {life: {weibull: {shape: 1.618, scale: 8.228}}}
  C30: {life: {weibull: {shape: 2.281, scale: 4.211}}}
diagram:
  network:
    from: source
    to: sink
    junctions: [J1, J2, J3, J4, J5, J6, J7, J8, J9, J10, J11, J12]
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
      - [source, J10, C15]
      - [J8, J7, C16]
      - [J6, J1, C17]
      - [J1, J11, C18]
      - [source, J1, C19]
      - [source, J9, C20]
      - [J9, J2, C21]
      - [J10, J2, C22]
      - [J11, sink, C23]
      - [J4, J12, C24]
      - [J1, J7, C25]
      - [J5, sink, C26]
      - [J1, J6, C27]
      - [sink, J4, C28]
      - [J7, J6, C29]
      - [J12, sink, C30]
