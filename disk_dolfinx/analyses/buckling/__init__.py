"""Linear buckling analysis."""

from mpi4py import MPI as MPI  # DOLFINx and PETSc load only once MPI has
