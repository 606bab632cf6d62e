name: Random bridged system of 30
description: reliamc generate --components 30 --structure bridged --shape 0.5,3.0 --seed 1
components:
  C1: {life: {weibull: {shape: 2.496, scale: 8.888}}}
  C2: {life: {weibull: {shape: 2.541, scale: 8.377}}}
  C3: {life: {weibull: {shape: 2.604, scale: 4.042}}}
  C4: {life: {weibull: {shape: 0.7081, scale: 7.385}}}
  C5: {life: {weibull: {shape: 0.5364, scale: 2.134}}}
  C6: {life: {weibull: {shape: 1.124, scale: 8.045}}}
  C7: {life: {weibull: {shape: 2.062, scale: 2.876}}}
  C8: {life: {weibull: {shape: 0.6738, scale: 4.755}}}
  C9: {life: {weibull: {shape: 1.818, scale: 3.277}}}
  C10: {life: {weibull: {shape: 1.182, scale: 3.345}}}
  C11: {life: {weibull: {shape: 1.637, scale: 7.693}}}
  C12: {life: {weibull: {shape: 1.684, scale: 4.576}}}
  C13: {life: {weibull: {shape: 1.466, scale: 2.189}}}
  C14: {life: {weibull: {shape: 0.9701, scale: 5.367}}}
  C15: {life: {weibull: {shape: 2.75, scale: 2.87}}}
  C16: {life: {weibull: {shape: 1.023, scale: 6.081}}}
  C17: {life: {weibull: {shape: 2.543, scale: 6.845}}}
  C18: {life: {weibull: {shape: 0.5447, scale: 2.167}}}
  C19: {life: {weibull: {shape: 2.297, scale: 3.172}}}
  C20: {life: {weibull: {shape: 2.262, scale: 3.282}}}
  C21: {life: {weibull: {shape: 1.862, scale: 7.425}}}
  C22: {life: {weibull: {shape: 2.939, scale: 3.765}}}
  C23: {life: {weibull: {shape: 1.791, scale: 8.382}}}
  C24: {life: {weibull: {shape: 2.121, scale: 3.786}}}
  C25: {life: {weibull: {shape: 1.94, scale: 5.159}}}
  C26: {life: {weibull: {shape: 2.077, scale: 4.57}}}
  C27: {life: {weibull: {shape: 1.247, scale: 2.47}}}
  C28: {life: {weibull: {shape: 2.689, scale: 9.743}}}
  C29: {life: {weibull: {shape: 2.646, scale: 4.451}}}
  C30: {life: {weibull: {shape: 2.848, scale: 4.483}}}
diagram:
  network:
    from: source
    to: sink
    junctions: [J1, J2, J3, J4, J5, J6, J7, J8, J9]
    links:
      - [J1, J7, C1]
      - [sink, source, C2]
      - [sink, J5, C3]
      - [source, J2, C4]
      - [J2, J1, C5]
      - [source, sink, C6]
      - [J1, J6, C7]
      - [sink, J8, C8]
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
      - [source, J9, C19]
      - [J7, source, C20]
      - [J8, J2, C21]
      - [J1, J5, C22]
      - [J1, source, C23]
      - [J6, J1, C24]
      - [J9, sink, C25]
      - [J2, J8, C26]
      - [source, sink, C27]
      - [J3, J2, C28]
      - [J1, source, C29]
      - [J1, source, C30]
