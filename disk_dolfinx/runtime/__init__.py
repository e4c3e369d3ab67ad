"""The process and its surroundings: MPI, signals, warnings and what is installed."""
