"""One file for each question that a case can be asked: a case in, a result out."""

from mpi4py import MPI as MPI  # DOLFINx and PETSc load only once MPI has
