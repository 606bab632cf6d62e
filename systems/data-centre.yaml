name: Data centre power
description: Mains with two diesels in standby, and a parts list for the rest. All figures are illustrative.
time_unit: hours

parts: data-centre-parts.csv

components:
  mains: {mtbf: 6 months, repair: {lognormal: {mean: 2 h, sd: 3 h}}}
  diesel: {mtbf: 1000 h, repair: {fixed: 1 day}, count: 2}

blocks:
  supply: {parallel: [mains, diesel]}
  feed: {series: [UPS, breaker, PDU], count: 2}

diagram:
  series: [supply, ATS, {parallel: [feed]}]

dependencies:
  - standby: {members: [mains, diesel], start_failure: 2%, switch_back: true}
  - crew: {members: [UPS, breaker, PDU], size: 1}
