"""Studies that repeat an analysis: sweeps, error estimates and the check for locking."""

from mpi4py import MPI as MPI  # DOLFINx and PETSc load only once MPI has
