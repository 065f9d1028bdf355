# Tortora, Iess, Bordi, Ekelund and Roth, "Cassini Navigation during Solar Conjunctions via Removal of Solar
# Plasma Noise". The geometry is the real one. The tracking data are not at hand, so the passes are simulated.
format: 1
name: cassini_conjunction_2002
description: Cassini through the solar conjunction of 2002, with raw and plasma-free Doppler (simulated data)

spacecraft:
  attitude: {type: earth, axis: -z}

arcs:
  cruise:
    epoch: 2002-06-09T18:00:00 TDB
    start: -8 h
    stop: 2002-07-06T02:00:00 UTC
    predict_to: 2004-06-01T00:00:00 TDB      # without the later manoeuvres, as in the paper
    center: sun
    state:                                   # from the navigation team's SPK
      position: [7208128.545 km, 1017015076.277 km, 430406230.766 km]
      velocity: [-6.371828960 km/s, 5.385081287 km/s, 2.358747734 km/s]

forces:
  sun: {type: gravity, body: sun}
  venus: {type: gravity, body: venus}
  earth: {type: gravity, body: earth_barycenter}
  jupiter: {type: gravity, body: jupiter_barycenter}
  saturn: {type: gravity, body: saturn_barycenter}
  uranus: {type: gravity, body: uranus_barycenter}
  neptune: {type: gravity, body: neptune_barycenter}
  rtg: {type: acceleration, frame: spacecraft, value: [0 km/s2, 0 km/s2, -2.98e-12 km/s2], half_life: 87.7 yr}

# The station's noise is assumed to be that of a 35 m antenna in summer (Di Ruscio et al. 2019). With 300 s counts,
# nothing above 0.05 Hz matters.
noise:
  antenna: {type: antenna, preset: di_ruscio_2019/antenna_35m, highest: 0.05 Hz}
  troposphere:                               # advanced calibration leaves a third of it, as the paper found
    {type: troposphere, preset: di_ruscio_2019/troposphere_summer, advanced_factor: 0.3333, highest: 0.05 Hz}
  clock: {type: clock, preset: di_ruscio_2019/hydrogen_maser, highest: 0.05 Hz}
  transponder: {type: transponder, preset: di_ruscio_2019/transponder, highest: 0.05 Hz}
  # The paper's 2e-14 at 1000 s for two-way X-band at opposition is 1.18e-14 one way. Nearer the Sun it is
  # assumed to grow as in a steady solar wind.
  plasma: {type: plasma, allan_deviation: {value: 1.18e-14, tau: 1000 s, exponent: -2/3}, highest: 0.05 Hz}

measurements:
  # Assumed: every day's pass is tracked, but for June 21, which the paper discards. It lost about a third of
  # the passes to a fault, on dates that it does not give.
  raw:
    type: doppler
    stations: dss25
    count_time: 300 s
    times: &times {step: 300 s, skip: [{start: 2002-06-21T06:00:00 UTC, stop: 2002-06-22T06:00:00 UTC}]}
    min_elevation: 20 deg
    noise: "*"
    sigma: 1e-6 Hz                           # negligible; it makes the data Hz
  plasma_free:
    type: plasma_free_doppler
    stations: dss25
    ka_turnaround_ratio: 0.93333333333333333 # 14/15
    count_time: 300 s
    times: *times
    min_elevation: 20 deg
    noise: "*"
    sigma: 1e-6 Hz                           # negligible; it makes the data Hz

tracking: simulated
fit: {reweight: true}                        # each pass is weighted by its residuals, as in the paper

estimate:                                    # the paper gives no priors, so these are assumed, and loose
  state: {position: 1000 km, velocity: 1 m/s}
  parameters: {rtg.*: 1e-11 km/s2}

outputs:
  focus: [rtg.*, cruise.saturn.*]
  mappings:
    saturn: {type: b_plane, body: saturn_barycenter, time: 2004-06-01T00:00:00 TDB}
  conjunction: true
  noise: true
  budget: true

cases:
  raw: {description: X/X Doppler alone, use: raw}
  plasma_free: {description: "X/X, X/Ka and Ka/Ka combined", use: plasma_free}
  advanced:
    description: The same, with advanced troposphere calibration
    use: plasma_free
    set: {measurements.plasma_free.troposphere_calibration: advanced}

published:
  source: Tortora, Iess, Bordi, Ekelund and Roth
  tables:
    Geometry:
      case: raw
      job: fit
      rows:
        Least impact parameter:
          {quantity: metric(cruise.conjunction.impact_parameter), unit: solRad, values: 1.6, tolerance: 10%}
        Its day of the year (June 21, 13:14 UTC):
          {quantity: metric(cruise.conjunction.day_of_year), unit: day, values: 172.5514, tolerance: 30 min}
    Residual RMS at 300 s:
      job: fit
      unit: Hz
      factor: 2
      rows:
        Raw: {case: raw, quantity: rms(raw), values: 7.16e-2}
        Plasma-free: {case: plasma_free, quantity: rms(plasma_free), values: 3.5e-4}
        With advanced calibration:
          case: advanced
          quantity: rms(plasma_free)
          values: 1.2e-4
          input: true
          note: The calibration's factor of 3 comes from this value.
    Allan deviation at 1000 s:
      job: fit
      rows:
        Plasma-free:
          case: plasma_free
          quantity: metric(plasma_free.measured_allan_1000s)
          values: 2e-14
          factor: 2
          differs: all
          pinned: 4.44e-14
          pin_tolerance: 12%                 # it scatters by 3% with the seed
          cause: >-
            The troposphere dominates, and its assumed level is that of another site's summer. The RMS above is
            high for the same reason.
          note: The paper gives 1e-14 to 2e-14. The computed value is at 900 s, three counts.
    Table 3, sigma of the RTG acceleration:
      job: fit
      quantity: sigma(rtg.z)
      unit: km/s2
      factor: 3
      rows:
        Raw: {case: raw, values: 1.12e-12}
        Plasma-free: {case: plasma_free, values: 0.13e-12}
        With advanced calibration: {case: advanced, values: 0.08e-12}
