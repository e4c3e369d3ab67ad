"""Motion in time: the command run."""

from mpi4py import MPI as MPI  # DOLFINx and PETSc load only once MPI has
