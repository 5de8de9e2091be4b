"""The SimPy clock, the vehicle agent and the recorder."""
