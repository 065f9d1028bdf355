# Di Ruscio, Cappuccio, Notaro and Di Benedetto, "Improvements in BepiColombo and JUICE radio science experiments
# with a multi-station tracking configuration for the reduction of Doppler noise", IAC-19-F1.2.3.
# Inputs that the paper omits are assumed. The gravity field is synthetic, apart from its largest terms.
format: 1
name: bepicolombo_more
description: Mercury's 50x50 gravity, tide and rotation from BepiColombo's year in orbit, two-way and with TDMC

bodies:
  sun:
    gravity: {normalized: false, coefficients: {c_2_0: -2.2e-7}}
  mercury:
    k2: 0.5                      # assumed
    gravity:
      radius: 2440 km
      coefficients:              # from HgM008 (NASA GSFC), with the terms that the principal axes remove
        {c_2_0: -2.2491e-05, c_2_2: 1.2458e-05, c_3_0: -4.7743e-06, c_4_0: -5.8150e-06,
         c_2_1: 0, s_2_1: 0, s_2_2: 0}
      synthetic: {kaula: 4e-5, degree: 50, seed: 1}

spacecraft: {mass: 1230 kg}

arcs:
  day:
    epoch: 2026-03-15T00:00:00 TDB
    start: 0 day
    stop: 365 day
    split: 24 h
    center: mercury
    # 480 x 1500 km. The plane is that of ESA's planning orbit for June 2027; the argument of periherm is assumed.
    elements: {a: 3429.7 km, e: 0.1487, i: 89.75 deg, raan: 67.3 deg, argp: 16 deg, true_anomaly: 0 deg,
      frame: equator}

integration_tolerance: 1e-9      # well under 1 mm in a day

forces:
  mercury: {type: gravity, body: mercury, degree: 50}
  tide: {type: tide, body: mercury, raised_by: sun}
  sun: {type: gravity, body: sun, degree: 2}
  relativity: {type: relativity, body: sun}
  venus: {type: gravity, body: venus}
  earth: {type: gravity, body: earth_barycenter}
  mars: {type: gravity, body: mars_barycenter}
  jupiter: {type: gravity, body: jupiter_barycenter}
  saturn: {type: gravity, body: saturn_barycenter}
  uranus: {type: gravity, body: uranus_barycenter}
  neptune: {type: gravity, body: neptune_barycenter}
  sunlight: {type: solar_pressure, area: 10 m2, reflectivity: 1.3}             # assumed
  # One in the navigation pass and one out of tracking. Their times and directions are assumed.
  desaturation_1: {type: maneuver, time: 9 h, frame: rtn, delta_v: [0 cm/s, 0 cm/s, 5 cm/s]}
  desaturation_2: {type: maneuver, time: 23.5 h, frame: rtn, delta_v: [0 cm/s, 0 cm/s, -5 cm/s]}
  accelerometer:                 # its error: slow within an arc, and at the orbital period over the mission
    {type: acceleration, frame: rtn, drift: [0 km/s3, 0 km/s3, 0 km/s3]}
  accelerometer_cycle:
    {type: acceleration, frame: rtn, epoch: 2026-03-15T00:00:00 TDB, periodic: {orbit: {period: 8502 s}}}

noise:                           # Table 1. The southern winter is May to October.
  antenna: {type: antenna, stations: &main [malargue, cebreros], preset: di_ruscio_2019/antenna_35m}
  receiver: {type: receiver, stations: *main, preset: di_ruscio_2019/receiver_35m}
  clock: {type: clock, preset: di_ruscio_2019/hydrogen_maser}
  transponder: {type: transponder, preset: di_ruscio_2019/transponder}
  spacecraft_antenna: {type: spacecraft_antenna, preset: di_ruscio_2019/high_gain_antenna}
  winter: {type: troposphere, stations: malargue, months: &may [5, 6, 7, 8, 9, 10],
    preset: di_ruscio_2019/troposphere_winter}
  summer: {type: troposphere, stations: malargue, months: &november [11, 12, 1, 2, 3, 4],
    preset: di_ruscio_2019/troposphere_summer}
  # Assumed: the other ESA stations are like Malargue.
  northern_winter: {type: troposphere, stations: cebreros, months: *november, preset: di_ruscio_2019/troposphere_winter}
  northern_summer: {type: troposphere, stations: cebreros, months: *may, preset: di_ruscio_2019/troposphere_summer}
  listener_antenna: {type: antenna, stations: &listeners [llama], preset: di_ruscio_2019/antenna_12m}
  listener_receiver: {type: receiver, stations: *listeners, preset: di_ruscio_2019/receiver_12m}
  # The paper used radiometer data, and gives a factor of 20 in winter. The factor of 10 in summer is assumed.
  listener_winter: {type: troposphere, stations: *listeners, months: *may, factor: 0.05,
    preset: di_ruscio_2019/troposphere_winter}
  listener_summer: {type: troposphere, stations: *listeners, months: *november, factor: 0.1,
    preset: di_ruscio_2019/troposphere_summer}
  # Only the X-band navigation pass keeps its plasma. The level is that of cassini_conjunction_2002.
  plasma: {type: plasma, allan_deviation: {value: 1.18e-14, tau: 1000 s, exponent: -2/3}}

measurements:                    # the multi-link has every noise source but the plasma
  two_way:
    {type: doppler, stations: malargue, uplink: Ka, downlink: Ka, count_time: 60 s, times: {step: 60 s},
     min_elevation: 15 deg, min_sun_angle: 1.5 deg, noise: &multi_link "[!p]*"}
  tdmc:
    {type: tdmc, stations: malargue, uplink: Ka, downlink: Ka, count_time: 60 s, times: {step: 60 s},
     min_elevation: 15 deg, min_sun_angle: 1.5 deg, noise: *multi_link, listeners: {malargue: llama}}
  range:                         # the accuracy is assumed
    {type: range, stations: malargue, uplink: Ka, downlink: Ka, times: {step: 5 min},
     min_elevation: 15 deg, min_sun_angle: 1.5 deg, sigma: 20 cm}
  navigation:                    # the station and the hours are assumed
    {type: doppler, stations: cebreros, count_time: 60 s, times: {start: 8 h, stop: 10 h, step: 60 s},
     min_elevation: 10 deg, min_sun_angle: 3 deg, noise: "*"}

estimate:                        # the priors are assumed
  state: {position: 1 km, velocity: 1 m/s}
  gravity: {mercury: {degree: 50, kaula: 4e-5}}
  parameters:
    mercury.gm: free
    mercury.k2: free
    mercury.pole_*: free
    mercury.libration: free
    accelerometer_cycle.orbit_*: 1e-8 m/s2
  per_arc:
    desaturation_*: 1 cm/s
    accelerometer.[xyz]: 1e-8 m/s2
    accelerometer.drift_*: 1e-13 m/s3
    range.bias: 100 m            # stands for the error in Mercury's distance

outputs:
  focus: [mercury.gm, mercury.k2, mercury.pole_*, mercury.libration, mercury.c_2_*]
  mappings:
    tracked: {time: 16 h, frame: rtn}

cases:
  two_way:
    description: Two-way Doppler and range from Malargue, after a navigation pass
    use: [two_way, range, navigation]
  tdmc:
    description: The same, with TDMC from LLAMA
    use: [tdmc, range, navigation]
  generalized:
    description: Two-way, weighted by the covariance of its coloured noise
    use: [two_way, range, navigation]
    set: {measurements.two_way.weights: generalized, measurements.navigation.weights: generalized}
  tdmc_60s:
    # The paper does not give the sampling time at which it shifts its series. This one was found by trying several.
    description: TDMC, with the round trip rounded to samples of 60 s
    use: [tdmc, range, navigation]
    set: {measurements.tdmc.sample_time: 60 s}
  tdmc_formed:
    description: Only the points at which TDMC can be formed, for their noise. The field is not estimated, to save time
    use: [tdmc, range, navigation]
    set: {measurements.tdmc.fallback: false, estimate.gravity: null, outputs.focus: [mercury.gm, mercury.k2]}

published:
  # As in juice_callisto, so that the two are counted together.
  source: Di Ruscio, Cappuccio, Notaro and Di Benedetto, IAC-19-F1.2.3
  tables:
    Table 2:
      factor: 3
      columns: &sigmas
        GM:
          quantity: sigma(mercury.gm)
          unit: km3/s2
          note: "The two printed values look swapped: the text gives a gain of 1.6."
        J2: {quantity: sigma(mercury.j2)}
        k2: {quantity: sigma(mercury.k2), note: "The same value is printed twice: the text gives a gain of 1.7."}
        RA: {quantity: sigma(mercury.pole_ra), unit: arcsec}
        Dec: {quantity: sigma(mercury.pole_dec), unit: arcsec}
        Libration: {quantity: sigma(mercury.libration), unit: arcsec}
      rows:
        Two-way:
          case: two_way
          values: [2.1e-4, 7.4e-11, 5.2e-4, 0.53, 0.18, 0.35]
          differs: J2
          pinned: [null, 3.058e-10, null, null, null, null]
          cause: >-
            The cause is unknown. If the printed J2 is the normalised coefficient, which the paper does not say,
            the computed value is 1.4e-10, inside the tolerance.
        TDMC:
          case: tdmc
          values: &tdmc [3.3e-4, 4.3e-11, 5.2e-4, 0.29, 0.11, 0.20]
          differs: [GM, k2, Libration]
          pinned: [5.949e-5, null, 1.432e-4, null, null, 0.05881]
          cause: TDMC gains more here than in the paper; see the gains.
    Gains:
      case: two_way
      over: tdmc
      tolerance: 25%
      differs: all
      cause: >-
        Under white weights the gain follows the ratio of RMS noise. With Table 1 and LLAMA's troposphere taken
        as a fixed share of Malargue's, that is 3.1 in winter and 5.6 in summer. The paper used radiometer data
        for LLAMA, and does not give its sampling time; see the variants at 60 s.
      rows:
        GM: {quantity: sigma(mercury.gm), values: 1.6, pinned: 2.085}
        J2: {quantity: sigma(mercury.j2), values: 1.7, pinned: 3.201}
        k2: {quantity: sigma(mercury.k2), values: 1.7, pinned: 3.156}
        RA: {quantity: sigma(mercury.pole_ra), values: 1.7, pinned: 3.229}
        Dec: {quantity: sigma(mercury.pole_dec), values: 1.7, pinned: 3.054}
        Libration: {quantity: sigma(mercury.libration), values: 1.7, pinned: 2.736}
        Position, radial: {quantity: median(*.tracked.r), values: 2, differs: []}
        Position, transverse:
          quantity: median(*.tracked.t)
          values: 2
          pinned: 1.332
          cause: &position >-
            The cause is unknown. The priors, the range accuracy and the navigation pass, which TDMC does not
            improve, are all assumed.
        Position, normal: {quantity: median(*.tracked.n), values: 2, pinned: 1.443, cause: *position}
    Noise:
      variant: true
      case: two_way
      quantity: metric(malargue.doppler_sigma)
      bound: at_least
      note: The paper gives this ratio for Callisto alone.
      rows:
        Two-way RMS over that of TDMC: {over: tdmc, values: 2}
        Only where TDMC is formed: {over: tdmc_formed, values: 2}
    Table 2, sampled at 60 s:
      variant: true
      input: true
      factor: 3
      columns: *sigmas
      rows:
        TDMC:
          case: tdmc_60s
          values: *tdmc
          differs: [GM, J2]
          pinned: [9.062e-5, 1.527e-10, null, null, null, null]
          cause: The two-way sigmas are already below the printed GM and above the printed J2.
    Gains, sampled at 60 s:
      variant: true
      input: true
      case: two_way
      over: tdmc_60s
      tolerance: 25%
      note: The sampling time was chosen to agree with the paper.
      cause: *position
      rows:
        GM: {quantity: sigma(mercury.gm), values: 1.6}
        J2: {quantity: sigma(mercury.j2), values: 1.7}
        k2: {quantity: sigma(mercury.k2), values: 1.7}
        RA: {quantity: sigma(mercury.pole_ra), values: 1.7}
        Dec: {quantity: sigma(mercury.pole_dec), values: 1.7}
        Libration: {quantity: sigma(mercury.libration), values: 1.7}
        Position, radial: {quantity: median(*.tracked.r), values: 2, differs: all, pinned: 1.339}
        Position, transverse: {quantity: median(*.tracked.t), values: 2, differs: all, pinned: 1.175}
        Position, normal: {quantity: median(*.tracked.n), values: 2, differs: all, pinned: 1.232}
