format: 1
name: headway-study
description: How often do SUMO's drivers cut in between trucks, and how well are those warned, at each headway? Needs the extra `sumo`.
world: live-platoon
seeds: 5    # 12 minutes for each follower and headway; raise it for narrow intervals, and the study resumes
vary:
  fleets.truck.vehicle.controller.headway_s: [0.6, 1, 1.5, 2]
  fleets.truck.gap_m: [17.8, 27, 38.5, 50]    # they start at that headway
together: [fleets.truck.vehicle.controller.headway_s, fleets.truck.gap_m]
paper:
  tables:
    rates:
      rows: [fleets.truck.vehicle.controller.headway_s, vehicle]
      figures: [hazards_per_hour, hazard_misses_per_hour, hazard_false_alarms_per_hour]
      labels: &words
        hazards_per_hour: cut-ins per hour
        hazard_misses_per_hour: misses per hour
        hazard_false_alarms_per_hour: false alarms per hour
  figures:
    cut-ins: {draw: curves, metric: hazards_per_hour, labels: *words}
    misses: {draw: curves, metric: hazard_misses_per_hour, labels: *words}
    false-alarms: {draw: curves, metric: hazard_false_alarms_per_hour, labels: *words}
