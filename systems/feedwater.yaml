name: Feedwater
description: Two pumps share a warm spare. A fault of the changeover switch matters only if it comes before the mains fail.
time_unit: years

components:
  pump: {mttf: 4}
  reserve: {mttf: 4, dormant: 0.1}
  mains: {mttf: 10}
  diesel: {mttf: 2}
  switch: {mttf: 25}

gates:
  line: {spare: [pump, reserve], count: 2, shared: [reserve]}
  supply: {spare: [mains, diesel]}
  stuck: {pand: [switch, mains]}

fault_tree:
  or: [{and: [line]}, supply, stuck]
