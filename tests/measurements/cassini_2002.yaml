# Nothing but two biases is estimated, so this checks the whole radio model.
format: 1
name: cassini_2002
description: Real X/X and Ka/Ka Doppler against the navigation team's trajectory
kernels: [c32easc2002_160_2002_186.bsp]
tracking: [doppler_sample.csv]
arcs:
  cruise: {epoch: 2002-06-13T20:00:00 TDB, start: -6 h, stop: 7 h, center: sun, follow: -82}
forces:
  sun: {type: gravity, body: sun}
measurements:
  x: {type: doppler, stations: dss25, uplink: X, downlink: X, frequency: 7175240528 Hz, count_time: 15 s, sigma: 10 mHz, troposphere: true}
  ka: {type: doppler, stations: dss25, uplink: Ka, downlink: Ka, frequency: 34317519914 Hz, turnaround_ratio: 0.93333333333333333,
       count_time: 15 s, sigma: 10 mHz, troposphere: true}
estimate:
  parameters: {"*.bias": 1 m/s}
