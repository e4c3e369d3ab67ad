"""Models, laws, constraints and contributions; out come mass, forces, tangent and energy."""

from mpi4py import MPI as MPI  # DOLFINx and PETSc load only once MPI has
