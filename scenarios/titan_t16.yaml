# The Cassini navigation team's 2008 paper on force models for low Titan flybys. It gives the method but few
# inputs, so most here are assumed, and are marked. The thrust profile is synthetic.
format: 1
name: titan_t16
description: Drag, thrusters and stochastic batches in Cassini's low T16 flyby of Titan (synthetic thrust)

bodies:
  saturn:
    gravity: {radius: 60330 km, normalized: false, coefficients: {c_2_0: -0.01629071}}
  titan:
    gravity: {radius: 2575 km, normalized: false, coefficients: {c_2_0: -36.7e-6}}
    orbit:                       # this state and Cassini's are fitted to a public table of the trajectory
      position: [-1246896.7744294 km, 101412.3316520 km, 103166.8489666 km]
      velocity: [-0.3567623 km/s, -5.3959724 km/s, 0.3960057 km/s]

spacecraft:
  mass: 3000 kg                  # assumed, as are the areas and the drag coefficient
  attitude:                      # assumed: the antenna (-z) points at the Earth, and at Titan near it
    type: earth
    axis: -z
    intervals:
      flyby: {type: nadir, axis: -z, start: -1 h, stop: 1 h}

arcs:
  t16:
    epoch: 2006-07-22T00:26:30.9903 TDB
    start: -60 h
    stop: 72 h
    center: titan
    state:
      position: [539.1044401 km, 419.2544841 km, 3458.0408785 km]
      velocity: [5.5492925 km/s, 1.8954557 km/s, -1.0949335 km/s]

forces:
  titan: {type: gravity, body: titan, degree: 2}
  saturn: {type: gravity, body: saturn, degree: 2}
  sun: {type: gravity, body: sun}
  jupiter: {type: gravity, body: jupiter_barycenter}
  sunlight: {type: solar_pressure, area: 20 m2}
  rtg: {type: acceleration, frame: spacecraft, value: [0 km/s2, 0 km/s2, -3e-12 km/s2]}   # Tortora et al.
  drag:
    type: drag
    body: titan
    area: 20 m2
    drag_coefficient: 2.1
    table:                       # NASA's Titan-GRAM mean profile, scaled to the paper's 7e-10 kg/m3 at 1000 km
      - {altitude: 900 km, density: 2.71e-09 kg/m3}        # assumed: the next scale height, continued
      - {altitude: 950 km, density: 1.38e-09 kg/m3}
      - {altitude: 1000 km, density: 7e-10 kg/m3}
      - {altitude: 1100 km, density: 1.92e-10 kg/m3}
      - {altitude: 1200 km, density: 5.67e-11 kg/m3}
      - {altitude: 1300 km, density: 1.79e-11 kg/m3}
      - {altitude: 1400 km, density: 6.16e-12 kg/m3}
  rcs:
    type: rcs
    telemetry: t16_telemetry.csv
    prediction: t16_prediction.csv
    threshold: 0.8 mm/s          # the paper's is under 1 mm/s
    start: -1 h
    stop: 1 h
  thrust_error:
    type: stochastic
    batch: 5 min
    thrust: {force: rcs, along: 5%, across: 0.5%}
    start: -1 h
    stop: 1 h
  quiet:                         # assumed, at the size of the RTG's acceleration
    {type: stochastic, batch: 12 h, sigma: 3e-12 km/s2}

measurements:
  doppler:
    type: doppler
    stations: dss25
    count_time: 60 s
    times: {step: 60 s, daily: &pass {duration: 6 h}, skip: &flyby_day [{start: -12 h, stop: 12 h}]}
    min_elevation: 15 deg
    sigma: 0.1 mm/s
  range:
    type: range
    stations: dss25
    times: {step: 5 min, daily: *pass, skip: *flyby_day}
    min_elevation: 15 deg
    sigma: 3 m                   # assumed
  flyby_doppler:
    type: doppler
    stations: [dss25, dss34, dss55]
    count_time: 10 s
    times: {around: closest_approach, start: -1 h, stop: 1 h, step: 10 s}    # the length is assumed
    min_elevation: 10 deg
    sigma: 0.1 mm/s

estimate:                        # only the prior of the drag is the paper's
  state: {position: 10 km, velocity: 0.1 m/s, at: -2 h}
  parameters:
    drag.scale: 5
    titan.[xyz]: 1 km
    titan.v[xyz]: 5 mm/s
    range.bias: 1 km             # stands for the error in Saturn's distance
consider:                        # assumed
  parameters:
    titan.gm: 0.01 km3/s2
    titan.c_2_0: 1e-6
    dss25.[xyz]: 3 cm
    dss25.zenith_delay: 2 cm

outputs:
  focus: [drag.*, t16.b_plane.*]
  mappings:
    b_plane: {type: b_plane, time: -2 h}

cases:
  scale_factor:
    description: Daily passes with a gap on the flyby day, and one drag scale factor
    use: &daily [doppler, range]
    set: {outputs.forces: true, outputs.budget: true}
  layers:
    description: The same tracking, with a density for each layer
    use: *daily
    set: &layers
      forces.drag.table: null
      forces.drag.layers:        # 60 s of flight apart, each with the table's density at its middle
        - {bottom: 945 km, top: 970 km, density: 1.2e-09 kg/m3}
        - {bottom: 970 km, top: 1020 km, density: 7.49e-10 kg/m3}
        - {bottom: 1020 km, top: 1100 km, density: 3.22e-10 kg/m3}
        - {bottom: 1100 km, top: 1200 km, density: 1.04e-10 kg/m3}
        - {bottom: 1200 km, top: 1400 km, density: 1.79e-11 kg/m3}
      estimate.parameters.drag.scale: null
      estimate.parameters.drag.density_1: 1.2e-09 kg/m3       # 100%
      estimate.parameters.drag.density_2: 7.49e-10 kg/m3
      estimate.parameters.drag.density_3: 3.22e-10 kg/m3
      estimate.parameters.drag.density_4: 1.04e-10 kg/m3
      estimate.parameters.drag.density_5: 1.79e-11 kg/m3
      outputs.focus: [drag.*]
  layers_tracked:
    description: The layers, with 10 s Doppler through closest approach
    set: *layers
  at_1000_km:
    description: The same flyby, raised to 1000 km
    use: *daily
    set:
      arcs.t16.state.position: [546.7465 km, 425.1976 km, 3507.0601 km]
      outputs.forces: true
  fit_telemetry:
    description: A simulated fit with the telemetry
    use: *daily
    set:
      tracking: simulated
      outputs.forces: true
      truth.set: &true_thrust
        {forces.rcs.telemetry: t16_thrust.csv, forces.rcs.threshold: 0 mm/s}
  fit_prediction:
    description: A simulated fit with the predicted thrust
    use: *daily
    set: {tracking: simulated, truth.set: *true_thrust, forces.rcs.telemetry: null}
  fit_no_drag:
    description: A simulated fit that leaves drag out
    use: *daily
    set: &no_drag
      tracking: simulated
      forces.drag.scale: 0
      estimate.parameters.drag.scale: null
      outputs.focus: [t16.b_plane.*]
      truth.set: {forces.rcs.telemetry: t16_thrust.csv, forces.rcs.threshold: 0 mm/s, forces.drag.scale: 1}
  fit_no_drag_tracked:
    description: The same, with Doppler through closest approach
    set: *no_drag

published:
  source: The Cassini navigation team's paper on force models for low Titan flybys, 2008
  tables:
    Targets:
      rows:
        Titan's pull exceeds Saturn's for:
          {case: scale_factor, quantity: metric(t16.titan.time_largest), unit: h, values: 2, tolerance: 15%}
        Drag delta-V at 1000 km:
          case: at_1000_km
          quantity: metric(t16.drag.delta_v)
          unit: mm/s
          values: 70
          factor: 2
          note: The density is the paper's, so this checks the assumed mass, area and drag coefficient.
        Sigma of the scale factor:
          case: scale_factor
          quantity: sigma(drag.scale)
          values: 0.1
          bound: at_most
          differs: all
          pinned: 0.1432
          cause: >-
            The error budget puts 56% of the variance down to the assumed background accelerations, and 33% to
            the assumed priors. The paper gives neither.
        First layer, tracked:
          case: layers_tracked
          quantity: relative(drag.density_1)
          unit: "%"
          values: 3
          factor: 2
          differs: all
          pinned: 0.7108
          cause: >-
            The limit is the thrust's error along the line of sight, and the profile and the attitude that set
            it are synthetic.
        970 to 1020 km, tracked:   # the paper gives one bound up to 1100 km, and the next layer decides it
          {case: layers_tracked, quantity: relative(drag.density_2), unit: "%", values: 20, bound: at_most, variant: true}
        1020 to 1100 km, tracked:
          {case: layers_tracked, quantity: relative(drag.density_3), unit: "%", values: 20, bound: at_most}
        First layer, not tracked: {case: layers, quantity: relative(drag.density_1), unit: "%", values: 70, factor: 1.5}
        Largest batch without drag, in sigmas:
          case: fit_no_drag
          job: fit
          quantity: metric(t16.thrust_error.largest)
          values: 10
          bound: at_least
          differs: all
          pinned: 0.486
          pin_tolerance: 15%     # it scatters by 4% with the seed
          cause: >-
            Without tracking at closest approach, the assumed priors and background accelerations take up the
            missing drag more cheaply than the thrust's batches can. The paper shows this for T36.
        The same, tracked through closest approach:
          case: fit_no_drag_tracked
          job: fit
          quantity: metric(t16.thrust_error.largest)
          values: 10
          bound: at_least
          variant: true
          note: The paper's fit had no such tracking.
