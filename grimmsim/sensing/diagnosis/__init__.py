"""Finds which of a vehicle's logs disagrees with the others, and how. No reference enters here.

`faults` says what may be wrong with a log, and `evidence` how explanations are weighed. The IMU, the fixes and the
wheels witness one another: `relations` says what they have in common, `fit` how well they do so under a fault, and
`search` chooses. `alone` has what one input shows by itself, and `breaks` explains the leaps of the fixes. The `course`
that they then agree on is the witness of what looks outwards: `outward` judges a `scanner` and a `lane` camera by it.
"""
