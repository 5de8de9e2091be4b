format: 1
name: faulty-base
description: One of three bases reports a position that is 5 m wrong for 15 s. The rover excludes it, and takes it back.
extends: many-bases.yaml
vehicles:
  base2:
    fault: {start_s: 35, end_s: 50, step_m: [5, 0]}
  rover:
    compare: [unaided]
