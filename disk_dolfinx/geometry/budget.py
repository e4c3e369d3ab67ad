"""Refusing a body or a solve that cannot fit in memory, before any time is spent on it."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from mpi4py import MPI

from disk_dolfinx.case import limits
from disk_dolfinx.errors import InputError
from disk_dolfinx.runtime import memory

BYTES_AN_UNKNOWN = 600  # the mesh and the vectors
BYTES_AN_ENTRY = 24  # of the stiffness matrix, with its copies and the mass
BYTES_A_FACTOR_ENTRY = 10
BYTES_TO_ITERATE = 3000  # an unknown: the vectors of a search for modes, and the coarse level
# For each unknown and mode: the eigensolver's basis, the mode's forces and residual, and copies.
# Peak resident memory grew by 72 to 75 bytes with a factor, and by 160 with multigrid.
BYTES_A_MODE = 72
BYTES_A_KEPT_MODE = 16  # the shape and the basis vector that remain after the solve
MAX_FACTOR_SHARE = 0.6  # of the memory: a factor that would take more is avoided if it can be
# A part is seldom a cube, and the fill of its factor depends on its thinnest direction.
THINNEST_SIDE = 0.4  # of the side of a cube with as many nodes

# What an analysis cannot do without. Multigrid serves only a solid of degree 2 or more.
type Need = Literal["nothing", "multigrid", "factor"]

COARSEN = "lower refine, degree or layers"
SIMPLICES_A_BOX = {2: 2, 3: 5}  # so many have about as many nodes as a quadrilateral or hexahedron


@dataclass(frozen=True)
class MeshSize:
    """All that the memory estimate knows of a mesh, which need not have been made yet.

    It has `cells` of dimension `dim` and polynomial `degree`, which may be `simplices`. `layers` is
    the number of cells through the thickness of an extrusion, and None for any other mesh.
    """

    dim: int
    cells: float
    degree: int
    simplices: bool = False
    layers: int | None = None

    def refined(self, halvings: int) -> "MeshSize":
        """Give the size after each cell has been halved so many times in every direction."""
        layers = None if self.layers is None else self.layers * 2**halvings
        return replace(self, cells=self.cells * 2 ** (halvings * self.dim), layers=layers)

    @property
    def cells_a_box(self) -> int:
        """How many of its cells have about as many nodes as one quadrilateral or hexahedron."""
        return SIMPLICES_A_BOX[self.dim] if self.simplices else 1

    @property
    def nodes(self) -> float:
        """About how many nodes it has, erring on the low side."""
        nodes = float(self.cells / self.cells_a_box * self.degree**self.dim)
        return nodes if self.layers is None else nodes * (1 + 1 / (self.degree * self.layers))

    @property
    def unknowns(self) -> float:
        """About how many degrees of freedom its displacement has."""
        return self.dim * self.nodes


def needed_bytes(size: MeshSize, need: Need, modes: int = 0) -> float:
    """Estimate the peak memory of a solve on a mesh of that `size`, erring on the low side.

    `need` names the linear solver, and `modes` is how many eigenvectors are sought.
    """
    dim, degree = size.dim, size.degree
    matrix_row = dim * (degree + 2) ** dim / math.sqrt(size.cells_a_box)
    solver = 0.0 if need == "nothing" else BYTES_A_FACTOR_ENTRY * _factor_row(size)
    if need == "multigrid" and dim == 3 and degree > 1:
        solver = min(solver, BYTES_TO_ITERATE)
    vectors = BYTES_A_MODE * min(modes, size.unknowns)
    return size.unknowns * (BYTES_AN_UNKNOWN + BYTES_AN_ENTRY * matrix_row + solver + vectors)


def _factor_row(size: MeshSize) -> float:
    """Estimate the entries in a row of the factor, as for nested dissection of a thick plate."""
    if size.dim == 2:
        nodes_through = 1.0
    elif size.layers is None:
        nodes_through = THINNEST_SIDE * size.nodes ** (1 / 3)
    else:
        nodes_through = min(size.degree * size.layers + 1, size.nodes ** (1 / 3))
    return size.dim * nodes_through * (8 + 3 * math.log2(max(size.nodes / nodes_through**3, 1)))


@dataclass(frozen=True)
class Budget:
    """The `memory` of all the machines in bytes, and the solver that an analysis will `need`."""

    memory: float = math.inf
    need: Need = "nothing"

    def allows(self, size: MeshSize) -> bool:
        """Tell whether a mesh is within both the memory and the limit on unknowns."""
        return size.unknowns <= limits.UNKNOWNS and needed_bytes(size, self.need) <= self.memory

    def check(self, size: MeshSize, key: str = "mesh.refine", cure: str = COARSEN) -> None:
        """Refuse a mesh that is not allowed, blaming the case's `key` and advising the `cure`."""
        if not self.allows(size):
            raise self.refusal(size, key, cure)

    def refusal(self, size: MeshSize, key: str = "mesh.refine", cure: str = COARSEN) -> InputError:
        """Make the error for a mesh that is too large, with the case's `key` and the `cure`."""
        excess = _excess(size, needed_bytes(size, self.need), self.memory)
        if size.unknowns <= limits.UNKNOWNS:
            cure += ", or use more machines"
        return InputError(f"the mesh gives {excess}; {cure}", key)


def check_solve(
    size: MeshSize,
    comm: MPI.Comm,
    need: Need,
    modes: int = 0,
    *,
    estimate: bool = False,
    estimate_modes: int | None = None,
) -> None:
    """Refuse a solve that cannot fit in memory, naming --count or --estimate. Collective.

    Args:
        size: The size of the mesh, which a body has as `mesh_size`.
        comm: The ranks that share the solve.
        need: The linear solver that the analysis cannot do without.
        modes: How many modes are sought, or 0 if none are.
        estimate: Whether the problem will be solved again at the next degree, or from the highest
            degree on halved cells, while the first solution is kept.
        estimate_modes: How many modes that second solve seeks, if not as many as the first.
    """
    budget = Budget(memory.available(comm), need)
    budget.check(size)
    peak = needed_bytes(size, need, modes)
    if peak > budget.memory:
        spare = budget.memory - needed_bytes(size, need)
        most = int(spare / (BYTES_A_MODE * size.unknowns))
        fewer = f"lower --count or modes.count to {most} or less, " if most else ""
        raise InputError(
            f"a --count of {modes} on this mesh means {_excess(size, peak, budget.memory)}; "
            f"{fewer}use a coarser mesh, or use more machines",
            "modes.count",
        )
    if not estimate:
        return
    raisable = size.degree < limits.DEGREE
    richer = replace(size, degree=size.degree + 1) if raisable else size.refined(1)
    kept = needed_bytes(size, "nothing") + BYTES_A_KEPT_MODE * modes * size.unknowns
    peak = kept + needed_bytes(richer, need, modes if estimate_modes is None else estimate_modes)
    if richer.unknowns > limits.UNKNOWNS or peak > budget.memory:
        how = f"at degree {richer.degree}" if raisable else "on halved cells"
        raise InputError(
            f"--estimate solves again {how}, with {_excess(richer, peak, budget.memory)}; leave "
            f"out --estimate, {'lower --count, ' if modes else ''}or use it on a coarser mesh"
        )


def _excess(size: MeshSize, needed: float, available: float) -> str:
    """Word a mesh's unknowns, the bytes that they need, and the bound that is passed."""
    bound = (
        f"past the limit of {limits.UNKNOWNS:,} unknowns"
        if size.unknowns > limits.UNKNOWNS
        else f"and {available / 1e9:.3g} GB is all there is"
    )
    return (
        f"about {size.unknowns:.2g} unknowns, which need about {needed / 1e9:.3g} GB of memory, "
        f"{bound}"
    )
