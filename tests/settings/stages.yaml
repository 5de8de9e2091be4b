# Small worlds for test_every_key.py. `vary` has the paths of the settings whose keys are tried on a world, one at a
# time. `values` has what to try for a key where a multiple of its present value will not do, and is tried first.

exempt:
  It is no setting of the run: [World.format, World.name, World.description, WorldFile.extends]
  It says how to read a file, and tests/formats has files that need it:
    [TableOptions.*, RecordingOptions.*, "*.file", "*.max_gap_s", "*.scan_gap_s", TableLoss.where, RecordedMotion.piece,
     TraceSettings.nodes, TraceSettings.unlisted]
  A log's reader sets it, and tests/simulation/test_unknown_mounts.py shows its effect: [RadarSettings.measures_range_rate]
  It only decides whether an input is refused:
    [PathFile.max_accel_mps2, Reference.max_accel_mps2, RecordedMotion.comes_and_goes, TraceSettings.repeat]
  It names or configures a user's code, which tests/test_examples.py and tests/plugins run:
    ["*.code", "*.options", CustomSettings.*, CustomFusion.*, CustomSensorSettings.*, CustomTriggerSettings.*, NavigationSettings.sensor]
  It chooses another class, whose keys replace the whole mapping: [FilterSettings.model, MonitorSettings.model]
  It is a distribution, and tests/world/test_grades.py draws from each: [Distribution.*]
  It needs SUMO: [SumoRun.*, TrafficSource.sumo, TrafficSource.live, RoadSettings.edges, MapGrid.*]
  Only an export writes it, and its replay must give the same estimates: [World.check_logs, KnownStart.satellite_gains]
  Its keys are the sensors' own, and test_assume.py tries each: [Assumptions.*]

stages:
  alone:
    world:
      duration_s: 1
      origin: {lat_deg: 48, lon_deg: 11}
      road: {segments: [{straight_m: 5}, {arc_m: 8, radius_m: 100}, {straight_m: 100}], transition_m: 2}
      gps_zones:
        - {from_m: 2, to_m: 6, noise_scale: 3}
        - {portals: [{east_m: 7, north_m: 0}, {east_m: 13, north_m: 1}], width_m: 4}
        - {portals: [{lat_deg: 48, lon_deg: 11.0002}, {lat_deg: 48, lon_deg: 11.0003}]}
      vehicles:
        car:
          type: {points: {mast: {up_m: 1}}}
          motion:
            speed_mps: 20
            lane: 0
            maneuvers:
              - {at_s: 0.1, duration_s: 0.8, speed_mps: 19, shift_m: 0.1}
              - {at_s: 0, duration_s: 4, weave_m: 0.1, frequency_hz: 0.5}
              - {at_s: 0, duration_s: 4, surge_mps: 0.2, frequency_hz: 0.5}
          imu: {preset: automotive, mount: {at: mast}}
          gps: {preset: automotive, rate_hz: 20, outliers: {fraction: 0.3}, latency_ms: 60}
          wheels: automotive
          filter: {no_slip: {rate_hz: 5}, gate: {reset_after_s: 0.5}}
    vary:
      ["", origin, road, road.segments.0, road.segments.1, gps_zones.0, gps_zones.1, gps_zones.1.portals.0,
       gps_zones.2.portals.0, record, vehicles.car.type, vehicles.car.type.points.mast, vehicles.car.motion,
       vehicles.car.motion.maneuvers.0, vehicles.car.motion.maneuvers.1, vehicles.car.motion.maneuvers.2,
       vehicles.car.imu, vehicles.car.imu.mount, vehicles.car.gps, vehicles.car.gps.outliers, vehicles.car.wheels,
       vehicles.car.start, vehicles.car.filter, vehicles.car.filter.no_slip, vehicles.car.filter.gate]
    values:
      vehicles.car.imu.mount.at: roof
      vehicles.car.wheels.standstill_mps: 30
      vehicles.car.filter.gate.probability: 0.5
      vehicles.car.filter.max_age_s: 0.01

  lanes:
    world:
      duration_s: 3
      origin: {lat_deg: 48, lon_deg: 11}
      gps_zones: [{from_m: 20, to_m: 26}]
      lane_map: {unmarked: [{from_m: 30, to_m: 40}, {portals: [{east_m: 50, north_m: 1}, {east_m: 60, north_m: 1}], width_m: 4}]}
      vehicles:
        car: {motion: {speed_mps: 30}, imu: automotive, gps: automotive, lane_camera: {misread_share: 0.1, outages: [
          {start_s: 2.1, duration_s: 0.1, every_s: 0.3}, {start_s: 0.2, end_s: 0.4}]}}
    vary:
      [road, lane_map, lane_map.unmarked.0, lane_map.unmarked.1, vehicles.car.lane_camera, vehicles.car.filter,
       vehicles.car.lane_camera.outages.0, vehicles.car.lane_camera.outages.1]
    values: {vehicles.car.lane_camera.outages.0.count: 1, road.lanes: [0, 1], lane_map.worn_share: 1, lane_map.worn_length_m: 25}

  lost:
    world:
      duration_s: 1
      vehicles:
        car:
          imu: automotive
          gps: {preset: automotive, rate_hz: 20, spoof: {start_s: 0.1, step_m: [30, 0]}}
          wheels: automotive
          filter: {gate: {reset_after_s: 0.5}}
          compare: [{name: other}]
    vary: [vehicles.car.filter, vehicles.car.filter.gate, vehicles.car.compare.0]
    values: {vehicles.car.compare.0.name: another}

  outages:
    world:
      duration_s: 1
      gps_outages:
        - {start_s: 0.1, duration_s: 0.1, every_s: 0.25, vehicles: 1, among: [a, b], pick: first, noise_scale: 3}
        - {start_s: 0.7, end_s: 0.9}
      vehicles:
        a:
          imu: automotive
          gps:
            preset: automotive
            rate_hz: 20
            outages: [{start_s: 0.2, duration_s: 0.1, every_s: 0.3, noise_scale: 3}, {start_s: 0.3, end_s: 0.5}]
            random_outages: {mean_gap_s: 0.2, duration_s: 0.1, noise_scale: 5}
          radio: false
        b:
          motion: {lane: 1}
          imu: automotive
          gps: {preset: automotive, rate_hz: 20, random_outages: {mean_gap_s: 0.2, mean_duration_s: 0.1}}
          radio: false
    vary:
      [road, vehicles.a, gps_outages.0, gps_outages.1, vehicles.a.gps.outages.0, vehicles.a.gps.outages.1,
       vehicles.a.gps.random_outages, vehicles.b.gps.random_outages]
    values: {gps_outages.0.among: [b], gps_outages.0.count: 1, vehicles.a.gps.outages.0.count: 1}

  city:
    world:
      duration_s: 1
      vehicles:
        car:
          motion: {speed_mps: 10}
          imu: automotive
          gps: {preset: automotive, rate_hz: 20, multipath: {between_gaps_s: 0.3, gap_s: 0.1, stretch_s: 1}}
    vary: [vehicles.car.gps.multipath]

  satellites:
    world:
      duration_s: 1
      vehicles:
        car:
          imu: automotive
          gps: {preset: raw, outages: [{start_s: 0.5, end_s: 1, mask: {elevation_deg: 30}}]}
          filter: {coupling: close}
    vary: [satellites, vehicles.car.gps.oscillator, vehicles.car.gps.outages.0.mask]

  scanning:
    world:
      duration_s: 1
      vehicles:
        car:
          motion: {speed_mps: 20}
          imu: automotive
          radar:
            near_face: true
            beams: [{max_range_m: 100, fov_deg: 90}]
            snr: {reference_range_m: 40, reference_snr_db: 14}
            slow_errors: {}
            wander: {}
            roadside: {ghost_share: 0.4, ghost_time_s: 0.3, objects_per_km: 50}
            outages: [{start_s: 0.6, duration_s: 0.1, every_s: 0.2}, {start_s: 0.3, end_s: 0.35}]
          lidar: {rate_hz: 10, near_face: true}
          tracker: {models: [cv, ca, ct]}
        near: {motion: {start_m: 15, speed_mps: 20, offset_m: 0.8}}
        far: {motion: {start_m: 40, speed_mps: 21, offset_m: 3}}
        hidden: {motion: {start_m: 50, speed_mps: 21, offset_m: 1}}
    vary:
      [vehicles.car.radar, vehicles.car.radar.beams.0, vehicles.car.radar.snr, vehicles.car.radar.slow_errors,
       vehicles.car.radar.wander, vehicles.car.radar.roadside, vehicles.car.radar.outages.0,
       vehicles.car.radar.outages.1, vehicles.car.lidar, vehicles.car.tracker, vehicles.car.tracker.models.1,
       vehicles.car.tracker.models.2]
    values:
      vehicles.car.radar.outages.0.blocked_deg: [60, 70]
      vehicles.car.radar.outages.0.count: 1
      vehicles.car.radar.slots: 1
      vehicles.car.radar.fov_deg: 20
      vehicles.car.lidar.slots: 1
      vehicles.car.tracker.switching: &switching [[0.8, 0.1, 0.1], [0.1, 0.8, 0.1], [0.1, 0.1, 0.8]]
      vehicles.car.tracker.initial_probabilities: [0.8, 0.1, 0.1]
      vehicles.car.tracker.merge_m: 30

  thesis's tracker:
    world:
      duration_s: 1
      vehicles:
        car:
          imu: automotive
          radar: {preset: thesis, occlusion: true}
          lidar: {rate_hz: 10, occlusion: true}
          tracker: {association: envelope, models: [cv, ca, ct], switching: *switching}
        near: {motion: {start_m: 20}, imu: automotive, gps: rtk}
        half: {motion: {start_m: 40, offset_m: 1.6}}
    vary: [vehicles.car.tracker, vehicles.car.radar, vehicles.car.lidar]
    values: {vehicles.car.tracker.envelope_m: 0.01, vehicles.car.tracker.switching_step_s: 1}

  aligning:
    world:
      duration_s: 4
      vehicles:
        car: {imu: automotive, gps: rtk, radar: {rate_hz: 5, mount_sigma_deg: 1}, lidar: {rate_hz: 5, mount_sigma_deg: 1}}
        ahead: {motion: {start_m: 30}, imu: automotive, gps: rtk}
    vary: [vehicles.car.radar, vehicles.car.lidar]

  aid:
    world:
      duration_s: 2
      network: {medium: ieee80211p}
      vehicles:
        base: &equipped
          motion: {speed_mps: 20}
          imu: {preset: automotive, rate_hz: 20}
          gps: automotive
          radar: {preset: thesis, rate_hz: 10}
          fault: {start_s: 1, end_s: 1.8, step_m: [0.2, 0]}
        rover:
          motion: {speed_mps: 20, start_m: 20}
          imu: {preset: automotive, rate_hz: 20}
          gps: {preset: automotive, outages: [{start_s: 0, end_s: 2}]}
          radar: {preset: thesis, rate_hz: 10}
    vary: [vehicles.rover.filter, vehicles.rover.filter.lock, vehicles.base.fault, vehicles.base.clock, record, network]
    values:
      network.inbox_ms: 100
      vehicles.rover.filter.aid: none
      vehicles.rover.filter.fusion: ci
      vehicles.rover.filter.self_fix: false
      vehicles.rover.filter.clock_sigma_ms: 20
      vehicles.rover.filter.height_sigma_m: 2
      vehicles.rover.filter.climb_sigma_mps: 2
      vehicles.rover.filter.lock.gate_probability: 0.5
      vehicles.rover.filter.lock.lead: 1000

  lying:
    world:
      duration_s: 4
      vehicles:
        a: {<<: *equipped, gps: rtk, fault: {start_s: 1.5, ramp_mps: [0.7, 0]}}
        b: {<<: *equipped, gps: rtk, fault: null, motion: {speed_mps: 20, lane: 1, start_m: 8}}
        c: {<<: *equipped, gps: rtk, fault: null, motion: {speed_mps: 20, start_m: 45}}
        rover:
          motion: {speed_mps: 20, start_m: 20}
          imu: {preset: automotive, rate_hz: 20}
          start: {position_m: 1}
    vary: [vehicles.rover.filter]
    values: {vehicles.rover.filter.exclude_faults: false}

  attacked:
    world:
      duration_s: 2
      network: {medium: ieee80211p, jammers: [{east_m: 20, north_m: 30, start_s: 0.3, end_s: 0.6}]}
      vehicles:
        base: {<<: *equipped, fault: {start_s: 1}}
        rover:
          motion: {speed_mps: 20, start_m: 20}
          imu: {preset: automotive, rate_hz: 20}
          gps: {preset: automotive, spoof: {start_s: 0.4, end_s: 1.2, step_m: [1, 0]}}
          filter: {aid: always}
    vary: [network.jammers.0, vehicles.base.fault, vehicles.rover.gps.spoof]
    values:
      network.jammers.0.east_m: 2000
      network.jammers.0.north_m: 2000
      network.jammers.0.power_dbm: -50
      vehicles.base.fault.fixed_m: [0, 0]
      vehicles.base.fault.invented_tracks: [[30, 4]]

  jumping:
    world:
      duration_s: 3
      vehicles:
        base: {<<: *equipped, fault: {start_s: 2, step_m: [0, 8], end_s: 2.3}}
        rover: &lost {motion: {speed_mps: 20, start_m: 20}, imu: {preset: automotive, rate_hz: 20}, start: {position_m: 0.3}}
    vary: [vehicles.rover.filter.lock]
    values: {vehicles.rover.filter.lock.failures: 1}

  unsure:
    world:
      duration_s: 3
      vehicles:
        base: {<<: *equipped, fault: null}
        rover: {<<: *lost, start: {position_m: 10}, filter: {lock: {lead: 100}}}
    vary: [vehicles.rover.filter.lock]
    values: {vehicles.rover.filter.lock.least_probability: 1}

  joint:
    world:
      duration_s: 2
      vehicles:
        a: &joint {<<: *equipped, fault: null, filter: {fusion: joint, repair_s: 0}}
        b: {<<: *joint, motion: {speed_mps: 20, start_m: 20}, gps: null}
        c: {<<: *joint, motion: {speed_mps: 20, start_m: 45}}
    vary: [vehicles.b.filter]
    values: {vehicles.b.filter.max_bases: 1, vehicles.b.filter.repair_s: 1}

  ranging:
    world:
      duration_s: 1
      vehicles:
        a: {imu: automotive, gps: automotive, uwb: automotive}
        b: {imu: automotive, uwb: automotive, motion: {start_m: 40}}
    vary: [vehicles.b.uwb, vehicles.a]
    values: {vehicles.a.extra_bytes: 100}

  links:
    world:
      duration_s: 1
      network:
        rate_hz: 20
        range_m: 500
        duplicates: {fraction: 0.3}
        outages: [{start_s: 0.1, duration_s: 0.1, every_s: 0.3}, {start_s: 0.5, end_s: 0.6}]
        links:
          - {from: a, to: b, latency_ms: {model: constant, value: 5}, loss: {model: independent, fraction: 0.2}}
          - {from: b, to: a, latency_ms: {model: uniform, max: 20}, loss: {model: burst, fraction: 0.4, mean_messages: 2}}
          - {from: a, to: c, latency_ms: {model: normal, mean: 20, sigma: 10}}
          - {from: c, to: a, latency_ms: {model: gamma, mean: 20}, loss: {model: table, distance_m: [0, 400], delivery: [1, 0.2]}}
          - {from: b, to: c, latency_ms: {model: lognormal, mean: 20, sigma: 5}, loss: {model: link_budget, sensitivity_dbm: -65}}
          - {from: c, to: b, latency_ms: {model: stall, every_s: 0.3, duration_s: 0.1}}
      vehicles: &radios
        a: {imu: &slow {rate_hz: 10}, filter: unaided, motion: {speed_mps: 20}}
        b: {imu: *slow, filter: unaided, motion: {speed_mps: 20, start_m: 100}}
        c: {imu: *slow, filter: unaided, motion: {speed_mps: 20, start_m: 200}}
    vary:
      [network, network.duplicates, network.outages.0, network.outages.1, network.topology, network.links.0,
       network.links.0.latency_ms, network.links.1.latency_ms, network.links.2.latency_ms, network.links.3.latency_ms,
       network.links.4.latency_ms, network.links.5.latency_ms, network.links.0.loss, network.links.1.loss,
       network.links.4.loss, network.links.3.loss]
    values:
      network.outages.0.count: 1
      network.duplicates.after_ms: 2000
      network.links.2.latency_ms.min: 15
      network.links.0.from: "*"
      network.links.0.to: "*"
      network.links.4.loss.environment_height_m: 1.3
      network.links.3.loss.distance_m: [0, 200]
      network.links.3.loss.delivery: [1, 1]

  measured links:
    world:
      duration_s: 1
      network:
        links:
          - {from: a, to: b, latency_ms: {model: empirical, samples: [5, 10]}}
          - {from: a, to: c, latency_ms: {model: empirical, quantiles: [[0, 5], [1, 10]]}}
          - {from: c, to: a, trace: {file: trace.csv}}
      vehicles: *radios
    vary: [network.links.0, network.links.0.latency_ms, network.links.1.latency_ms, network.links.2.trace]
    values:
      network.links.0.to: c
      network.links.0.latency_ms.samples: [7]
      network.links.1.latency_ms.quantiles: [[0, 5], [1, 20]]

  star:
    world: {duration_s: 0.3, network: {topology: {model: star, hub: a}}, vehicles: *radios}
    vary: [network, network.topology]
    values: {network.topology.hub: b}

  chain:
    world:
      duration_s: 2
      network: {topology: chain, trigger: {model: cam, position_m: 8}}
      road: {segments: [{arc_m: 500, radius_m: 100}]}
      vehicles:
        <<: *radios
        a: {imu: *slow, motion: {speed_mps: 20, maneuvers: [{at_s: 0, duration_s: 1, speed_mps: 19}]}}
    vary: [network.topology, network.trigger]
    values: {network.topology.order: [b, a, c]}

  triggered manoeuvres:
    world:
      duration_s: 2
      vehicles:
        ego: {motion: {speed_mps: 20}, controller: {model: idm}}
        third: {motion: {speed_mps: 20, start_m: 21, lane: -1}}
        fourth: {motion: {speed_mps: 20, start_m: 1, lane: -1}, controller: {model: idm}}
        car:
          motion:
            speed_mps: 15
            start_m: 15
            lane: 1
            maneuvers:
              - {when: {ahead_of: ego, gap_m: 8}, shift_m: -1, lateral_mps: 1, tests: ego}
              - {when: {ahead_of: ego, ttc_s: 1.5}, speed_mps: 12, accel_mps2: 2}
              - {when: {behind: third, gap_m: 3}, shift_m: 1, duration_s: 1}
    vary: [vehicles.car.motion.maneuvers.0, vehicles.car.motion.maneuvers.0.when, vehicles.car.motion.maneuvers.1,
           vehicles.car.motion.maneuvers.1.when, vehicles.car.motion.maneuvers.2.when]
    values:
      vehicles.car.motion.maneuvers.0.tests: fourth
      vehicles.car.motion.maneuvers.0.when.ahead_of: fourth
      vehicles.car.motion.maneuvers.2.when.behind: fourth

  stopping sender:
    world:
      duration_s: 3
      network: {trigger: cam}
      vehicles:
        a: {imu: *slow, motion: {speed_mps: 2, maneuvers: [{at_s: 0, duration_s: 1, speed_mps: 0}]}}
        b: {imu: *slow, motion: {start_m: 30}}
    vary: [network.trigger]

  802.11p:
    world:
      duration_s: 1
      network: {medium: {model: ieee80211p, blocking: {}}}
      vehicles: &crowd
        a: {imu: *slow}
        b: {imu: *slow, motion: {start_m: 150}}
        c: {imu: *slow, motion: {start_m: 260}}
        d: {imu: *slow, motion: {start_m: 450}}
        car: {motion: {start_m: 70}, beacon: {rate_hz: 50, size_bytes: 1000}}
        truck: {type: semi-truck, motion: {start_m: 200}}
    vary: [network, network.medium, network.medium.blocking, vehicles.car.beacon]
    values:
      network.congestion_control: reactive
      network.medium.noise_dbm: -70
      network.medium.sensitivity_dbm: -60
      network.medium.data_rate_mbps: 12

  C-V2X:
    world: {duration_s: 2, network: {medium: cv2x}, vehicles: *crowd}
    vary: [network.medium]
    values: {network.medium.noise_dbm: -70, network.medium.sensitivity_dbm: -60, network.medium.subchannels: 2, network.medium.keep_probability: 0.8}

  driven:
    world:
      duration_s: 1
      road: {segments: [{arc_m: 500, radius_m: 150}]}
      vehicles:
        lead: {motion: {speed_mps: 15, start_m: 30}}
        car:
          motion: {speed_mps: 20}
          imu: {preset: automotive, rate_hz: 20}
          gps: automotive
          radar: {preset: thesis, rate_hz: 10}
          controller: {model: acc, rate_hz: 20, steering: {follow: road}, emergency: {trigger_share: 0.05}}
        human: {motion: {speed_mps: 15, start_m: -60}, controller: idm}
    vary: [vehicles.car.controller, vehicles.car.controller.steering, vehicles.car.controller.emergency, vehicles.human.controller, vehicles.car.type, vehicles.human.type, vehicles.lead.motion]

  paths:
    world:
      duration_s: 1
      origin: {lat_deg: 48, lon_deg: 11}
      vehicles: {car: {motion: {file: two.csv, id: a}}, other: {motion: {file: path.csv}}}
    vary: [vehicles.car.motion, vehicles.other.motion, road, origin]
    values: {vehicles.car.motion.id: b, road.follow: car}

  traffic:
    world:
      duration_s: 1
      traffic: {file: two.csv, equip: {share: 0.5, vehicle: {imu: *slow}}}
    vary: [traffic, traffic.equip]
    values: {traffic.ids: [a], traffic.types: {truck: sedan, car: semi-truck}, traffic.equip.share: 1}

  cut-in:
    world:
      duration_s: 3
      network: {outages: [{start_s: 1.5, end_s: 3}]}
      platoons: {convoy: {members: [lead, car], monitor: {min_age_s: 0.2}, compare: [{name: other}]}}
      vehicles:
        lead: &member
          motion: {speed_mps: 20, start_m: 30}
          imu: {preset: automotive, rate_hz: 20}
          gps: rtk
          filter: unaided
        car: &follower
          <<: *member
          motion: {speed_mps: 20}
          radar: {preset: thesis, rate_hz: 10, outages: [{start_s: 2.5, end_s: 3}]}
        intruder:
          motion: {speed_mps: 20, start_m: 10, lane: 1, maneuvers: [{at_s: 0, duration_s: 2.5, shift_m: -3}], leave_s: 1.6}
        third: {<<: *member, motion: {speed_mps: 20, start_m: 60}}
    vary: [platoons.convoy, platoons.convoy.monitor, platoons.convoy.compare.0, record]
    values:
      platoons.convoy.score_s: [1, 2]
      platoons.convoy.members: [third, lead, car]
      platoons.convoy.compare.0.name: another
      platoons.convoy.compare.0.on_truth: true
      platoons.convoy.monitor.lost_s: 0
      record.monitor_inputs: false

  swerve:
    world:
      duration_s: 3
      platoons: {convoy: {members: [lead, car], monitor: {min_age_s: 0.2}}}
      vehicles:
        lead: *member
        car: *follower
        intruder: {motion: {speed_mps: 20, start_m: 10, offset_m: 1.5, maneuvers: [{at_s: 0.5, duration_s: 2, shift_m: 3}]}}
    vary: [platoons.convoy.monitor]
    values: {platoons.convoy.monitor.hold_s: 0}

  acc behind a leader that it loses:
    world:
      <<: &following
        duration_s: 4
        network: {outages: [{start_s: 0.8, end_s: 4}]}
        platoons: {convoy: {members: [lead, car], monitor: {min_age_s: 0.2, stale_s: 0.3}}}
      vehicles:
        <<: &convoy
          lead: {<<: *member, motion: {speed_mps: 19, start_m: 30}}
          beside: {motion: {speed_mps: 20, start_m: 12, lane: 1, maneuvers: [{at_s: 0.2, duration_s: 1.2, shift_m: -2.2}]}}
        car:
          <<: &driven {<<: *follower, radar: {preset: thesis, rate_hz: 10, outages: [{start_s: 1.2, end_s: 4}]}}
          controller: {<<: &wary {rate_hz: 10, yellow_extra_m: 0.2, red_extra_m: 0.5}, model: acc}
    vary: [vehicles.car.controller]

  ploeg behind a leader that it loses:
    world:
      <<: *following
      vehicles:
        <<: *convoy
        car: {<<: *driven, controller: {<<: *wary, model: ploeg}}
    vary: [vehicles.car.controller]

  path behind a leader that it loses:
    world:
      <<: *following
      vehicles:
        <<: *convoy
        car: {<<: *driven, controller: {<<: *wary, model: path}}
    vary: [vehicles.car.controller]

  path behind two, of which the leader is faster:
    world:
      duration_s: 1
      platoons: {convoy: {members: [lead, second, car]}}
      vehicles:
        lead: {<<: *member, motion: {speed_mps: 21, start_m: 60}}
        second: {<<: *member, motion: {speed_mps: 20, start_m: 30}}
        car: {<<: *follower, controller: {rate_hz: 10, model: path}}
    vary: [vehicles.car.controller]
    values: {vehicles.car.controller.leader_weight: 0.1}

  steering after a leader that sees more:
    world:
      duration_s: 2
      platoons: {convoy: {members: [lead, car], monitor: {min_age_s: 0.2}}}
      vehicles:
        lead: {<<: *member, radar: {preset: thesis, rate_hz: 10}}
        car:
          <<: *follower
          radar: {preset: thesis, rate_hz: 10, fov_deg: 4}
          controller: {model: acc, rate_hz: 10, steering: {follow: trail}, emergency: {trigger_share: 0.05}}
        slow: {motion: {speed_mps: 14, start_m: 24, offset_m: 1.5}}
    vary: [vehicles.car.controller.steering, vehicles.car.controller.emergency]
    values: {vehicles.car.controller.steering.follow: road, vehicles.car.controller.emergency.shared: false}

  crowds:
    world:
      duration_s: 1
      fleets: {a: {count: 2, spacing_m: 10}, b: {count: 2, gap_m: 5, vehicle: {motion: {lane: 1}}}}
      roadside:
        pole: {at_m: 10, every_m: 20, until_m: 40, unit: {radar: {rate_hz: 5}}}
        mast: {east_m: 0, north_m: 20, unit: {radar: {rate_hz: 5}}}
      vehicles:
        rover: {imu: *slow, motion: {lane: -1}}
        unit: {surveyed: {at_m: 50}, radar: {rate_hz: 5}}
        post: {surveyed: {east_m: 50, north_m: 20}}
    vary: [fleets.a, fleets.b, roadside.pole, roadside.mast, vehicles.unit.surveyed, vehicles.post.surveyed]
    values: {fleets.a.lanes: [3]}

  known start:
    world:
      duration_s: 3
      vehicles:
        car:
          imu: {preset: automotive, file: imu.csv}
          gps: {preset: automotive, file: gps.csv, outages: [{start_s: 0, end_s: 0.5}]}
          wheels: {file: wheels.csv}
          reference: {file: reference.csv}
          alignment: {known: {position_m: [0, 0, 0], velocity_mps: [15, 0, 0], attitude_rad: [0, 0, 0]}}
    vary: [vehicles.car.gps, vehicles.car.wheels, vehicles.car.reference, vehicles.car.alignment.known]
    values: {vehicles.car.wheels.speed_factor: 1.01, vehicles.car.reference.max_sigma_m: 0.012}

  aligned:
    world:
      vehicles:
        car:
          imu: automotive
          gps: {preset: automotive, file: gps.csv}
          reference: {file: gps.csv}
          alignment: {yaw_deg: 1}
    vary: [vehicles.car.alignment, vehicles.car.reference]
