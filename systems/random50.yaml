name: Random bridged system of 50
description: reliamc generate --components 50 --structure bridged --shape 0.5,3.0 --seed 1
components:
  C1: {life: {weibull: {shape: 1.313, scale: 5.998}}}
  C2: {life: {weibull: {shape: 2.749, scale: 8.973}}}
  C3: {life: {weibull: {shape: 1.002, scale: 2.145}}}
  C4: {life: {weibull: {shape: 2.968, scale: 4.622}}}
  C5: {life: {weibull: {shape: 1.348, scale: 8.262}}}
  C6: {life: {weibull: {shape: 2.186, scale: 3.704}}}
  C7: {life: {weibull: {shape: 2.83, scale: 8.702}}}
  C8: {life: {weibull: {shape: 2.706, scale: 4.751}}}
  C9: {life: {weibull: {shape: 1.711, scale: 7.497}}}
  C10: {life: {weibull: {shape: 1.087, scale: 9.884}}}
  C11: {life: {weibull: {shape: 0.7117, scale: 7.804}}}
  C12: {life: {weibull: {shape: 2.777, scale: 3.358}}}
  C13: {life: {weibull: {shape: 2.398, scale: 3.704}}}
  C14: {life: {weibull: {shape: 2.603, scale: 6.802}}}
  C15: {life: {weibull: {shape: 1.351, scale: 4.945}}}
  C16: {life: {weibull: {shape: 2.669, scale: 4.33}}}
  C17: {life: {weibull: {shape: 2.886, scale: 6.832}}}
  C18: {life: {weibull: {shape: 0.8384, scale: 9.098}}}
  C19: {life: {weibull: {shape: 0.7607, scale: 6.409}}}
  C20: {life: {weibull: {shape: 0.683, scale: 2.313}}}
  C21: {life: {weibull: {shape: 2.47, scale: 8.929}}}
  C22: {life: {weibull: {shape: 1.352, scale: 8.628}}}
  C23: {life: {weibull: {shape: 2.455, scale: 6.921}}}
  C24: {life: {weibull: {shape: 1.927, scale: 5.024}}}
  C25: {life: {weibull: {shape: 0.7044, scale: 3.79}}}
  C26: {life: {weibull: {shape: 2.727, scale: 4.134}}}
  C27: {life: {weibull: {shape: 2.813, scale: 6.516}}}
  C28: {life: {weibull: {shape: 1.193, scale: 5.662}}}
  C29: {life: {weibull: {shape: 2.569, scale: 8.296}}}
  C30: {life: {weibull: {shape: 2.176, scale: 2.099}}}
  C31: {life: {weibull: {shape: 0.7878, scale: 2.733}}}
  C32: {life: {weibull: {shape: 0.6001, scale: 9.08}}}
  C33: {life: {weibull: {shape: 2.97, scale: 3.917}}}
  C34: {life: {weibull: {shape: 0.7889, scale: 5.368}}}
  C35: {life: {weibull: {shape: 1.104, scale: 3.339}}}
  C36: {life: {weibull: {shape: 0.7571, scale: 7.952}}}
  C37: {life: {weibull: {shape: 1.446, scale: 9.286}}}
  C38: {life: {weibull: {shape: 2.773, scale: 9.762}}}
  C39: {life: {weibull: {shape: 1.134, scale: 4.352}}}
  C40: {life: {weibull: {shape: 0.7503, scale: 5.816}}}
  C41: {life: {weibull: {shape: 0.5991, scale: 7.216}}}
  C42: {life: {weibull: {shape: 2.956, scale: 2.084}}}
  C43: {life: {weibull: {shape: 1.991, scale: 4.364}}}
  C44: {life: {weibull: {shape: 1.283, scale: 5.599}}}
  C45: {life: {weibull: {shape: 2.783, scale: 2.504}}}
  C46: {life: {weibull: {shape: 2.924, scale: 9.759}}}
  C47: {life: {weibull: {shape: 1.038, scale: 2.891}}}
  C48: {life: {weibull: {shape: 2.95, scale: 6.942}}}
  C49: {life: {weibull: {shape: 2.22, scale: 6.343}}}
  C50: {life: {weibull: {shape: 1.148, scale: 7.295}}}
diagram:
  network:
    from: source
    to: sink
    junctions: [J1, J2, J3, J4, J5, J6, J7, J8, J9, J10, J11]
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
      - [J8, J10, C26]
      - [source, J11, C27]
      - [J3, J2, C28]
      - [J1, source, C29]
      - [J1, source, C30]
      - [J10, J2, C31]
      - [J8, sink, C32]
      - [J1, J7, C33]
      - [J2, source, C34]
      - [sink, J3, C35]
      - [J9, sink, C36]
      - [J1, J7, C37]
      - [J1, J2, C38]
      - [J1, J7, C39]
      - [J2, J3, C40]
      - [J3, J2, C41]
      - [source, sink, C42]
      - [J11, sink, C43]
      - [J1, J2, C44]
      - [sink, source, C45]
      - [J7, J6, C46]
      - [source, J8, C47]
      - [J6, J7, C48]
      - [J5, J1, C49]
      - [sink, source, C50]
