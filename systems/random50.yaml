name: Random bridged system of 50
description: reliamc generate --components 50 --structure bridged --shape 0.5,3.0 --seed 6
components:
  C1: {life: {weibull: {shape: 1.359, scale: 7.605}}}
  C2: {life: {weibull: {shape: 2.329, scale: 2.621}}}
  C3: {life: {weibull: {shape: 1.868, scale: 2.912}}}
  C4: {life: {weibull: {shape: 1.736, scale: 5.712}}}
  C5: {life: {weibull: {shape: 0.6849, scale: 2.601}}}
  C6: {life: {weibull: {shape: 0.5762, scale: 6.162}}}
  C7: {life: {weibull: {shape: 0.8758, scale: 6.203}}}
  C8: {life: {weibull: {shape: 0.8775, scale: 4.254}}}
  C9: {life: {weibull: {shape: 1.471, scale: 6.547}}}
  C10: {life: {weibull: {shape: 1.054, scale: 3.785}}}
  C11: {life: {weibull: {shape: 2.776, scale: 6.512}}}
  C12: {life: {weibull: {shape: 0.908, scale: 5.353}}}
  C13: {life: {weibull: {shape: 1.101, scale: 4.532}}}
  C14: {life: {weibull: {shape: 2.466, scale: 6.579}}}
  C15: {life: {weibull: {shape: 0.9704, scale: 6.551}}}
  C16: {life: {weibull: {shape: 1.453, scale: 4.602}}}
  C17: {life: {weibull: {shape: 1.494, scale: 5.528}}}
  C18: {life: {weibull: {shape: 1.878, scale: 9.98}}}
  C19: {life: {weibull: {shape: 2.291, scale: 7.297}}}
  C20: {life: {weibull: {shape: 2.513, scale: 7.161}}}
  C21: {life: {weibull: {shape: 2.166, scale: 4.978}}}
  C22: {life: {weibull: {shape: 0.9103, scale: 9.781}}}
  C23: {life: {weibull: {shape: 1.462, scale: 7.004}}}
  C24: {life: {weibull: {shape: 0.5997, scale: 2.489}}}
  C25: {life: {weibull: {shape: 0.7865, scale: 8.072}}}
  C26: {life: {weibull: {shape: 0.7504, scale: 7.688}}}
  C27: {life: {weibull: {shape: 0.5805, scale: 4.941}}}
  C28: {life: {weibull: {shape: 2.466, scale: 6.342}}}
  C29: {life: {weibull: {shape: 1.913, scale: 3.805}}}
  C30: {life: {weibull: {shape: 1.234, scale: 9.378}}}
  C31: {life: {weibull: {shape: 2.31, scale: 5.768}}}
  C32: {life: {weibull: {shape: 0.9215, scale: 8.914}}}
  C33: {life: {weibull: {shape: 0.8001, scale: 7.291}}}
  C34: {life: {weibull: {shape: 2.958, scale: 2.898}}}
  C35: {life: {weibull: {shape: 2.8, scale: 2.4}}}
  C36: {life: {weibull: {shape: 2.19, scale: 8.001}}}
  C37: {life: {weibull: {shape: 2.127, scale: 7.836}}}
  C38: {life: {weibull: {shape: 1.608, scale: 4.296}}}
  C39: {life: {weibull: {shape: 2.648, scale: 3.617}}}
  C40: {life: {weibull: {shape: 2.469, scale: 8.23}}}
  C41: {life: {weibull: {shape: 1.981, scale: 3.712}}}
  C42: {life: {weibull: {shape: 2.476, scale: 4.04}}}
  C43: {life: {weibull: {shape: 2.988, scale: 7.958}}}
  C44: {life: {weibull: {shape: 2.21, scale: 7.666}}}
  C45: {life: {weibull: {shape: 0.7342, scale: 8.216}}}
  C46: {life: {weibull: {shape: 0.5819, scale: 6.763}}}
  C47: {life: {weibull: {shape: 0.7928, scale: 4.937}}}
  C48: {life: {weibull: {shape: 0.57, scale: 9.588}}}
  C49: {life: {weibull: {shape: 2.87, scale: 9.371}}}
  C50: {life: {weibull: {shape: 2.581, scale: 5.485}}}
diagram:
  network:
    from: source
    to: sink
    junctions: [J1, J2, J3, J4, J5, J6, J7, J8, J9, J10, J11, J12, J13, J14, J15, J16, J17, J18,
      J19, J20, J21]
    links:
      - [sink, J1, C1]
      - [source, J20, C2]
      - [J3, J21, C3]
      - [sink, J5, C4]
      - [source, J14, C5]
      - [J1, sink, C6]
      - [source, J3, C7]
      - [sink, J8, C8]
      - [J1, J4, C9]
      - [J4, sink, C10]
      - [J5, J2, C11]
      - [J6, J1, C12]
      - [J13, J19, C13]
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
      - [sink, J4, C31]
      - [J13, J18, C32]
      - [J4, sink, C33]
      - [J1, J17, C34]
      - [J13, sink, C35]
      - [J3, source, C36]
      - [J6, J7, C37]
      - [J2, J16, C38]
      - [J4, J12, C39]
      - [J14, J3, C40]
      - [J15, J12, C41]
      - [J16, sink, C42]
      - [J17, J15, C43]
      - [J1, source, C44]
      - [J18, J1, C45]
      - [J13, J16, C46]
      - [J19, sink, C47]
      - [J20, J2, C48]
      - [J5, J11, C49]
      - [J21, J1, C50]
