"""Which linear solver is quickest for a run's steps. docs/performance.md explains the figures."""

import math
from typing import NamedTuple

WHOLE_FACTOR_UNKNOWNS = 10_000  # up to here a full factor is quickest, on every rank
SMALL_SOLID = 2000  # or up to here in a solid, whose factor is much denser
ALWAYS_DIRECT, NEVER_DIRECT = 100_000, 10_000_000  # unknowns on a rank; see `iterates`
FULL_FACTOR_TOLERANCE = 1e-10  # below it an inexact factor would cost an iteration more
SINGLE_STIFFNESS = 1e4  # above it single precision is too coarse
DROP = 1e-6  # over the stiffness: what an incomplete factor leaves out
FULL_CROSSOVER, INCOMPLETE_CROSSOVER = 0.3, 10
# A solid's costs, in products with its matrix: of a stage, and of making a factor. The factor's are
# at so many unknowns. A stage is taken to be mildly nonlinear.
MULTIGRID_STAGE, FACTOR_STAGE, FACTOR, AT_UNKNOWNS = 100, 55, 600, 90_000
LEAST_REFRESH = 20  # iterations that a new matrix costs


class Problem(NamedTuple):
    """`wanted` is the user's choice. `solves` is about how many stages are to come.

    `tolerance` is that of the stages, and `roomy` says that a full factor fits in memory.
    `stiffness` is the matrix's diagonal over that of its mass.
    """

    wanted: str
    unknowns: float
    ranks: int
    solves: float
    tolerance: float
    roomy: bool = True
    stiffness: float = 1.0

    @property
    def may_be_inexact(self) -> bool:
        """Whether a factor in single precision is worth a try."""
        return (
            self.unknowns > WHOLE_FACTOR_UNKNOWNS
            and self.tolerance >= FULL_FACTOR_TOLERANCE
            and self.stiffness < SINGLE_STIFFNESS
        )


def iterates(problem: Problem) -> bool:
    """Whether a run of a plane body should use no factor.

    A full factor costs about sqrt(unknowns) solves to make, and an incomplete one a fixed number.
    Iterating costs more in every solve, by about sqrt(stiffness). The very largest factors would
    overflow 32-bit indices.
    """
    if problem.wanted != "auto":
        return problem.wanted == "iterative"
    share = problem.unknowns / problem.ranks
    cost = INCOMPLETE_CROSSOVER if problem.may_be_inexact else FULL_CROSSOVER * math.sqrt(share)
    quicker = problem.solves * (math.sqrt(problem.stiffness) - 0.5) < cost
    return share > (ALWAYS_DIRECT if quicker else NEVER_DIRECT)


def solid_methods(problem: Problem) -> list[str]:
    """Of sweeps, multigrid and a factor, those that are allowed; the quickest first."""
    size, solves = problem.unknowns / AT_UNKNOWNS, problem.solves
    costs = {
        "sweeps": solves * (12 + 12 * math.sqrt(problem.stiffness)),
        "multigrid": solves * MULTIGRID_STAGE,
        "factor": solves * FACTOR_STAGE * size ** (1 / 3) + FACTOR * size,
    }
    if problem.wanted == "direct" or (
        problem.wanted == "auto" and problem.unknowns <= WHOLE_FACTOR_UNKNOWNS
    ):
        return ["factor"]
    if problem.wanted == "iterative" or not problem.roomy:
        del costs["factor"]
    return sorted(costs, key=costs.__getitem__)
