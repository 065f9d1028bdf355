# Barbaglio, Armstrong and Iess, "Precise Doppler Measurements for Navigation and Planetary Geodesy using Low Gain
# Antennas: Test Results from Cassini". The samples are simulated, with the paper's phase centre as their truth.
format: 1
name: cassini_lga_2010
description: Cassini's low-gain antenna phase centre, from simulated open-loop samples taken while it turns

spacecraft:
  antenna:
    position: [0 m, 0 m, -3.5 m]                       # where the fit starts
    center_of_mass: [0.1298 m, 0.0479 m, 1.0843 m]     # Table 4
  attitude:
    type: earth
    axis: -z
    # Assumed, since the paper only plots them: swings of 50 deg about x and y, inside its limit of 55 deg.
    turns:
      t1: {start: 10 min, duration: 10 min, axis: x, angle: 50 deg}
      t2: {start: 20 min, duration: 20 min, axis: x, angle: -100 deg}
      t3: {start: 40 min, duration: 10 min, axis: x, angle: 50 deg}
      t4: {start: 50 min, duration: 10 min, axis: y, angle: 50 deg}
      t5: {start: 60 min, duration: 20 min, axis: y, angle: -100 deg}
      t6: {start: 80 min, duration: 10 min, axis: y, angle: 50 deg}
      t7: {start: 90 min, duration: 10 min, axis: x, angle: 50 deg}
      t8: {start: 100 min, duration: 20 min, axis: x, angle: -100 deg}
      t9: {start: 120 min, duration: 10 min, axis: x, angle: 50 deg}
      t10: {start: 130 min, duration: 10 min, axis: y, angle: 50 deg}
      t11: {start: 140 min, duration: 20 min, axis: y, angle: -100 deg}
      t12: {start: 160 min, duration: 10 min, axis: y, angle: 50 deg}
      t13: {start: 170 min, duration: 10 min, axis: x, angle: 50 deg}
      t14: {start: 180 min, duration: 20 min, axis: x, angle: -100 deg}
      t15: {start: 200 min, duration: 10 min, axis: x, angle: 50 deg}
      t16: {start: 210 min, duration: 10 min, axis: y, angle: 50 deg}
      t17: {start: 220 min, duration: 20 min, axis: y, angle: -100 deg}
      t18: {start: 240 min, duration: 10 min, axis: y, angle: 50 deg}

arcs:
  test:                                                # the time of day and the orbit are assumed
    epoch: 2010-08-15T12:00:00 UTC
    start: 0 min
    stop: 260 min
    center: saturn
    elements: {a: 1.4e6 km, e: 0.85, i: 5 deg, raan: 0 deg, argp: 0 deg, true_anomaly: 160 deg, frame: equator}

forces:
  saturn: {type: gravity, body: saturn}

noise:
  # The paper finds plasma dominant. Its level is set so that the model's RMS at 60 s is Table 2's.
  plasma: {type: plasma, allan_deviation: {value: 5.65e-14, tau: 60 s, exponent: -2/3}, lowest: 1e-4 Hz}

measurements:
  lga:
    type: open_loop
    stations: dss63
    window: 11 s
    step: 1 s
    sample_rate: 1024 Hz
    carrier_to_noise: 20 dB-Hz                         # assumed
    count_time: 1 s
    times: {step: 1 s}
    min_elevation: 10 deg
    noise: plasma

tracking: simulated
truth:
  set: {spacecraft.antenna.position: [-13.35 cm, -4.50 cm, -383.37 cm]}
fit: {reweight: true}                                  # by the post-fit variance, as in the paper

estimate:                                              # the orbit is known, as in the paper
  parameters: {antenna.*: free}

outputs: {focus: [antenna.*], budget: true, noise: true}

cases:
  count_1s: {description: One sky frequency a second}
  count_10s:
    description: Averaged over 10 s
    set: {measurements.lga.count_time: 10 s, measurements.lga.times.step: 10 s}
  count_60s:
    description: Averaged over 60 s
    set: {measurements.lga.count_time: 60 s, measurements.lga.times.step: 60 s}
  # The paper puts its noise at short counts down to round-off in the orbit software, which falls as 1 / count time.
  # The level is what Table 2's RMS at 1 s needs; differencing two round trips in doubles gives 25 mHz on that day.
  # Round-off enters after the 11 s windows, so these cases make no samples, and leave out their 1 mHz of thermal noise.
  round_off_1s:
    description: One sky frequency a second, with the round-off of the paper's software
    set: {measurements.lga.carrier_to_noise: null, measurements.lga.sigma: 21.1 mHz}
  round_off_10s:
    description: The same, averaged over 10 s
    set: {measurements.lga.carrier_to_noise: null, measurements.lga.sigma: 2.11 mHz,
      measurements.lga.count_time: 10 s, measurements.lga.times.step: 10 s}
  round_off_60s:
    description: The same, averaged over 60 s
    set: {measurements.lga.carrier_to_noise: null, measurements.lga.sigma: 0.352 mHz,
      measurements.lga.count_time: 60 s, measurements.lga.times.step: 60 s}

published:
  source: Barbaglio, Armstrong and Iess
  tables:
    # The estimate at 1 s is the truth of every case, and each must recover it. The paper's estimates at 10 s and 60 s
    # depart from it by the noise of that day, which no simulation repeats, so they are not judged.
    Table 1, phase centre:
      job: fit
      unit: cm
      sigmas: 3
      input: true
      columns: {x: {quantity: value(antenna.x)}, y: {quantity: value(antenna.y)}, z: {quantity: value(antenna.z)}}
      rows:
        1 s: {case: count_1s, values: &injected [-13.35, -4.50, -383.37]}
        The 1 s value at 10 s: {case: count_10s, values: *injected, variant: true}
        The 1 s value at 60 s: {case: count_60s, values: *injected, variant: true}
    Table 1, sigmas:
      job: fit
      unit: cm
      factor: 3
      columns: &sigmas {x: {quantity: sigma(antenna.x)}, y: {quantity: sigma(antenna.y)}, z: {quantity: sigma(antenna.z)}}
      rows:
        1 s:
          case: count_1s
          values: [0.62, 0.43, 0.85]
          differs: all
          pinned: [0.0495, 0.0495, 0.0727]
          pin_tolerance: &scatter 10%                  # they scatter by 2.5% with the seed and the sample rate
          cause: &round_off >-
            The paper puts its noise at 1 s down to the round-off of the orbit software, which odsim does not
            have. What is left is smoothed by the 11 s windows, and white weights then overrate it. The
            variants with that round-off agree.
        10 s: {case: count_10s, values: [0.35, 0.24, 0.48]}
        60 s: {case: count_60s, values: [0.58, 0.39, 0.83]}
    Table 2, residual RMS:
      job: fit
      quantity: rms(lga)
      unit: mHz
      tolerance: 30%
      rows:
        1 s: {case: count_1s, values: 21.35, differs: all, cause: *round_off, pinned: 3.44, pin_tolerance: *scatter}
        10 s: {case: count_10s, values: 3.81}
        60 s: {case: count_60s, values: 2.20, input: true}
    Table 4, structural frame:
      job: fit
      unit: m
      sigmas: 3
      input: true
      columns:
        x: {quantity: value(antenna.structural_x)}
        y: {quantity: value(antenna.structural_y)}
        z: {quantity: value(antenna.structural_z)}
      rows:
        1 s: {case: count_1s, values: &structural [-0.004, 0.003, -2.749]}
        The 1 s value at 10 s: {case: count_10s, values: *structural, variant: true}
        The 1 s value at 60 s: {case: count_60s, values: *structural, variant: true}
    Table 1, sigmas, with round-off:
      job: fit
      unit: cm
      factor: 3
      variant: true
      input: true
      note: &level The level of the round-off comes from Table 2's RMS at 1 s.
      columns: *sigmas
      rows:
        1 s: {case: round_off_1s, values: [0.62, 0.43, 0.85]}
        10 s: {case: round_off_10s, values: [0.35, 0.24, 0.48]}
        60 s: {case: round_off_60s, values: [0.58, 0.39, 0.83]}
    Table 2, with round-off:
      job: fit
      quantity: rms(lga)
      unit: mHz
      tolerance: 30%
      variant: true
      input: true
      note: *level
      rows:
        1 s: {case: round_off_1s, values: 21.35}
        10 s: {case: round_off_10s, values: 3.81}
        60 s: {case: round_off_60s, values: 2.20}
