# Park, Cangahuala, Chodas and Roundhill, "Covariance Analysis of Cassini Titan Flyby using SAR and
# Altimetry Data", AIAA 2006-6398. Inputs are the paper's unless they are marked as assumed.
format: 1
name: titan_t8
description: Cassini's T8 flyby of Titan, reconstructed from radar altimetry and SAR landmarks

bodies:
  titan: {gm: 8978.03 km3/s2, radius: 2575 km, rotation: none}

arcs:
  t8:
    epoch: 2005-10-28T04:16:28.696 TDB      # closest approach; the date does not affect the results
    start: -32 min
    stop: 32 min
    center: titan
    elements: {a: -292.6 km, e: 14.42, i: 178.8 deg, raan: 162.2 deg, argp: 86.0 deg, true_anomaly: 0 deg}

forces:
  point_mass: {type: gravity, body: titan}

landmarks:                                   # Table 3
  l1: {body: titan, position: [-1631.20 km, 1887.28 km, -638.73 km]}
  l2: {body: titan, position: [-1289.29 km, 2153.68 km, -574.48 km]}
  l3: {body: titan, position: [-902.67 km, 2354.50 km, -521.64 km]}
  l4: {body: titan, position: [-484.64 km, 2482.78 km, -481.22 km]}
  l5: {body: titan, position: [-49.30 km, 2534.20 km, -453.92 km]}
  l6: {body: titan, position: [388.84 km, 2507.13 km, -440.17 km]}
  l7: {body: titan, position: [815.39 km, 2402.50 km, -440.17 km]}
  l8: {body: titan, position: [1216.34 km, 2223.76 km, -453.92 km]}
  l9: {body: titan, position: [1578.47 km, 1976.74 km, -481.22 km]}
  l10: {body: titan, position: [1889.70 km, 1669.59 km, -521.64 km]}
  l11: {body: titan, position: [2139.51 km, 1312.66 km, -574.48 km]}
  l12: {body: titan, position: [2319.35 km, 918.29 km, -638.73 km]}

measurements:
  altimetry_in:
    type: altimetry
    body: titan
    times: {start: -32 min, stop: -15 min, count: 1000}
    sigma: 50 m
  altimetry_out:
    type: altimetry
    body: titan
    times: {start: 15 min, stop: 32 min, count: 1000}
    sigma: 50 m
  sar:
    type: sar
    sigma_range: 50 m
    sigma_doppler: 10 mm/s
    # Assumed: the paper gives only the spacing of the looks. They are centred on the time at which
    # the spacecraft passes each landmark's longitude.
    looks:
      l1: [-910.5 s, -890.5 s]
      l2: [-652.4 s, -632.4 s]
      l3: [-464.7 s, -444.7 s]
      l4: [-314.8 s, -294.8 s]
      l5: [-185.8 s, -165.8 s]
      l6: [-67.6 s, -47.6 s]
      l7: [47.2 s, 67.2 s]
      l8: [165.4 s, 185.4 s]
      l9: [294.3 s, 314.3 s]
      l10: [444.1 s, 464.1 s]
      l11: [631.6 s, 651.6 s]
      l12: [839.3 s, 899.3 s, 959.3 s]

estimate:
  state: {position: 100 m, velocity: 10 mm/s, at: start}
  # Eq. 26 puts the angle 50 km / 2575 km on both latitude and longitude. The sentence after it takes
  # the diagonal of the result, and only that reading gives Table 2. The *_full cases keep it whole.
  landmarks: {radial: 1 km, horizontal: 0.019417476 rad, correlations: false}

outputs:
  focus: [t8.*]

cases:
  altimetry_in: {description: The inbound altimetry alone, use: [altimetry_in]}
  altimetry_out: {description: The outbound altimetry alone, use: [altimetry_out]}
  altimetry: {description: Both altimetry passes, use: [altimetry_in, altimetry_out]}
  sar: {description: SAR alone, use: [sar]}
  sar_full:
    description: SAR alone, with the whole prior of Eq. 26
    use: [sar]
    set: {estimate.landmarks.correlations: true}
  baseline:
    description: Altimetry and SAR, with the sigmas' history (Figures 7 and 8)
    set: {outputs.history: true}
  elapse_1s:
    description: Landmark 7 seen twice, 1 s apart (Table 4)
    set: {measurements.sar.looks.l7: [56.7 s, 57.7 s]}
  elapse_10s:
    description: Landmark 7 seen twice, 10 s apart (Table 4)
    set: {measurements.sar.looks.l7: [52.2 s, 62.2 s]}
  elapse_30s:
    description: Landmark 7 seen twice, 30 s apart (Table 4)
    set: {measurements.sar.looks.l7: [42.2 s, 72.2 s]}
  known_1:
    description: Landmarks known to 75 m and 2 m (Table 5, case 1)
    set: {estimate.landmarks.radial: 2 m, estimate.landmarks.horizontal: 2.9126214e-5 rad}
  known_1_full:
    description: The same, with the whole prior of Eq. 26
    set: {estimate.landmarks: {radial: 2 m, horizontal: 2.9126214e-5 rad}}
  known_2:
    description: Landmarks known to 1 m and 0.1 m (Table 5, case 2)
    set: {estimate.landmarks.radial: 0.1 m, estimate.landmarks.horizontal: 3.8834951e-7 rad}
  known_2_full:
    description: The same, with the whole prior of Eq. 26
    set: {estimate.landmarks: {radial: 0.1 m, horizontal: 3.8834951e-7 rad}}
  second_flyby:
    # Not in the paper, which imitates overlapping swaths with tighter priors. All of it is assumed: Titan
    # spins about the z axis at its IAU rate, with its axes on the ICRF's at T8, and two rotations later
    # a flyby that is inclined by 10 deg more sees the same landmarks.
    description: A second flyby sees the same landmarks on a rotating Titan, whose spin is estimated
    set:
      bodies.titan.rotation:
        pole_ra: -90 deg
        pole_dec: 90 deg
        prime_meridian: 226.0376516 deg
        rate: 22.5769768 deg/day
        reference_epoch: 2005-10-28T04:16:28.696 TDB
      arcs.later:
        epoch: 2005-11-29T01:39:22.037 TDB
        start: -32 min
        stop: 32 min
        center: titan
        elements: {a: -292.6 km, e: 14.42, i: 168.8 deg, raan: 162.2 deg, argp: 86.0 deg, true_anomaly: 0 deg}
      estimate.landmarks.correlations: true
      estimate.parameters: {titan.spin_rate: 0.01 deg/day}
      outputs.focus: [titan.spin_rate, t8.*, later.*]

published:
  source: Park, Cangahuala, Chodas and Roundhill, AIAA 2006-6398
  tables:
    Table 2:
      tolerance: 0.2%
      columns: &state
        x: {unit: m, quantity: sigma(t8.x)}
        y: {unit: m, quantity: sigma(t8.y)}
        z: {unit: m, quantity: sigma(t8.z)}
        position: {unit: m, quantity: sigma(t8.x t8.y t8.z)}
        u: {unit: mm/s, quantity: sigma(t8.vx)}
        v: {unit: mm/s, quantity: sigma(t8.vy)}
        w: {unit: mm/s, quantity: sigma(t8.vz)}
        velocity: {unit: mm/s, quantity: sigma(t8.vx t8.vy t8.vz)}
      rows:
        Altimetry 1 only: {case: altimetry_in, values: [17.99, 29.28, 99.98, 105.72, 9.37, 9.72, 10, 16.80]}
        Altimetry 2 only: {case: altimetry_out, values: [36.45, 36.45, 99.98, 112.49, 8.54, 9.74, 10, 16.37]}
        Altimetry 1 and 2: {case: altimetry, values: [11.47, 18.06, 99.98, 102.24, 2.57, 9.66, 10, 14.14]}
        SAR only: {case: sar, tolerance: 1%, values: &sar [100, 99.92, 99.98, 173.15, 9.98, 10, 10, 17.31]}
        Baseline: {case: baseline, values: [11.47, 18.06, 99.96, 102.22, 2.57, 9.66, 10, 14.14]}
    Tables 2 and 5, a priori:
      tolerance: 0.2%
      input: true
      columns:
        x: {unit: m, quantity: apriori(t8.x)}
        y: {unit: m, quantity: apriori(t8.y)}
        z: {unit: m, quantity: apriori(t8.z)}
        position: {unit: m, quantity: apriori(t8.x t8.y t8.z)}
        u: {unit: mm/s, quantity: apriori(t8.vx)}
        v: {unit: mm/s, quantity: apriori(t8.vy)}
        w: {unit: mm/s, quantity: apriori(t8.vz)}
        velocity: {unit: mm/s, quantity: apriori(t8.vx t8.vy t8.vz)}
      rows:
        a priori: {case: baseline, values: [100, 100, 100, 173.21, 10, 10, 10, 17.32]}
    Table 3, nominal:
      case: baseline
      unit: km
      tolerance: 0.5%
      input: true
      columns: {x: {quantity: value(@.x)}, y: {quantity: value(@.y)}, z: {quantity: value(@.z)}}
      rows:
        No. 1: {subject: l1, values: [-1631.20, 1887.28, -638.73]}
        No. 2: {subject: l2, values: [-1289.29, 2153.68, -574.48]}
        No. 3: {subject: l3, values: [-902.67, 2354.50, -521.64]}
        No. 4: {subject: l4, values: [-484.64, 2482.78, -481.22]}
        No. 5: {subject: l5, values: [-49.30, 2534.20, -453.92]}
        No. 6: {subject: l6, values: [388.84, 2507.13, -440.17]}
        No. 7: {subject: l7, values: [815.39, 2402.50, -440.17]}
        No. 8: {subject: l8, values: [1216.34, 2223.76, -453.92]}
        No. 9: {subject: l9, values: [1578.47, 1976.74, -481.22]}
        No. 10: {subject: l10, values: [1889.70, 1669.59, -521.64]}
        No. 11: {subject: l11, values: [2139.51, 1312.66, -574.48]}
        No. 12: {subject: l12, values: [2319.35, 918.29, -638.73]}
    Table 3, a priori:
      case: baseline
      unit: km
      tolerance: 0.5%
      columns: {x: {quantity: apriori(@.x)}, y: {quantity: apriori(@.y)}, z: {quantity: apriori(@.z)}}
      rows:
        No. 1: {subject: l1, values: [37.54, 33.04, 48.44]}
        No. 2: {subject: l2, values: [42.21, 26.81, 48.74]}
        No. 3: {subject: l3, values: [45.86, 19.9, 48.96]}
        No. 4: {subject: l4, values: [48.24, 13.18, 49.12]}
        No. 5: {subject: l5, values: [49.21, 8.92, 49.22]}
        No. 6: {subject: l6, values: [48.70, 11.37, 49.26]}
        No. 7: {subject: l7, values: [46.73, 17.81, 49.26]}
        No. 8: {subject: l8, values: [43.39, 24.87, 49.22]}
        No. 9: {subject: l9, values: [38.83, 31.52, 49.12]}
        No. 10: {subject: l10, values: [33.30, 37.31, 48.96]}
        No. 11: {subject: l11, values: [27.22, 41.95, 48.74]}
        No. 12: {subject: l12, values: [21.25, 45.27, 48.44]}
    Table 3, a posteriori:
      case: baseline
      unit: km
      tolerance: 10%
      differs: all
      cause: &geometry >-
        The printed values do not follow from the stated geometry. Landmark 7, for one, is seen about 20 deg
        off the orbit plane, which forces its y sigma to 0.36 of its z sigma, where the paper has 0.02 to
        0.07. The look times are unpublished, and the cause on the paper's side is unknown.
      columns: &landmark {x: {quantity: sigma(@.x)}, y: {quantity: sigma(@.y)}, z: {quantity: sigma(@.z)}}
      rows:
        No. 1: {subject: l1, values: [1.01, 0.99, 8.75], pinned: [2.193, 11.07, 38.98]}
        No. 2: {subject: l2, values: [0.70, 0.59, 7.14], pinned: [1.576, 7.669, 25.55]}
        No. 3: {subject: l3, values: [0.46, 0.34, 6.27], pinned: [1.006, 4.689, 14.74]}
        No. 4: {subject: l4, values: [0.30, 0.22, 6.78], pinned: [0.7096, 3.159, 9.403]}
        No. 5: {subject: l5, values: [0.29, 0.60, 29.57], pinned: [0.585, 2.489, 7.098]}
        No. 6: {subject: l6, values: [0.038, 0.064, 2.57], pinned: [0.5658, 2.31, 6.432]}
        No. 7: {subject: l7, values: [0.0090, 0.036, 0.75], pinned: [0.5944, 2.334, 6.502]}
        No. 8: {subject: l8, values: [0.034, 0.038, 0.42], pinned: [0.6783, 2.56, 7.321]}
        No. 9: {subject: l9, values: [0.077, 0.081, 0.39], pinned: [0.882, 3.196, 9.57]}
        No. 10: {subject: l10, values: [0.17, 0.23, 0.54], pinned: [1.349, 4.7, 14.91]}
        No. 11: {subject: l11, values: [0.34, 0.63, 0.87], pinned: [2.282, 7.686, 25.94]}
        No. 12: {subject: l12, values: [0.077, 0.17, 0.20], pinned: [1.096, 3.608, 12.91]}
    Table 4:                                 # its rows `a priori` and `20 s` are landmark 7's in Table 3
      subject: l7
      unit: km
      tolerance: 10%
      differs: all
      cause: *geometry
      columns: *landmark
      rows:
        1 s: {case: elapse_1s, values: [0.065, 0.34, 14.07], pinned: [3.047, 11.93, 32.94]}
        10 s: {case: elapse_10s, values: [0.0097, 0.047, 1.48], pinned: [0.9808, 3.844, 10.65]}
        30 s: {case: elapse_30s, values: [0.0090, 0.034, 0.52], pinned: [0.4813, 1.892, 5.298]}
    Table 5:
      tolerance: 10%
      cause: &looks >-
        With tight landmarks the result rests on the SAR look geometry, which is unpublished and which
        Tables 3 and 4 show to differ from the stated one.
      columns: *state
      rows:
        Case 1:
          case: known_1
          values: &case1 [11.25, 17.80, 56.29, 60.10, 2.46, 9.59, 9.70, 13.86]
          differs: z
          pinned: [null, null, 50.17, null, null, null, null, null]
        Case 2:
          case: known_2
          values: &case2 [8.51, 14.14, 25.77, 30.60, 1.87, 7.28, 9.01, 11.73]
          differs: [x, y, z, v, velocity]
          pinned: [5.259, 7.868, 31.32, null, null, 3.21, null, 10.13]
    With the whole prior of Eq. 26:          # rows of Tables 2 and 5 again
      variant: true
      tolerance: 10%
      cause: *looks
      columns: *state
      rows:
        SAR only:
          case: sar_full
          tolerance: 1%
          values: *sar
          differs: [y, u, velocity]
          pinned: [null, 98.74, null, null, 9.565, null, null, 17.05]
          cause: The whole prior holds each landmark to 1 km in radius, so SAR tells more than with its diagonal.
        Case 1: {case: known_1_full, values: *case1}
        Case 2:
          case: known_2_full
          values: *case2
          differs: [x, y, z, v, velocity]
          pinned: [5.277, 7.892, 31.39, null, null, 3.22, null, 10.13]
