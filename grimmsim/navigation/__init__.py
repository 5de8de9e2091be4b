"""The inertial filter, its measurement models, alignment and rewinding."""
