"""The constraint operator against dense linear algebra on a few nodes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from petsc4py import PETSc
from scipy import linalg, sparse

from disk_dolfinx.algebra.constraints import Constraints
from disk_dolfinx.algebra.rows import from_rows, local_rows
from disk_dolfinx.solving.direct import ComplexFactor, Factor

NODES = 5


def random_constraints(seed, size, oblique):
    random = np.random.default_rng(seed)
    constraints = Constraints.fixing(random.random((NODES, size)) < 0.25)
    directions = random.normal(size=(6 * oblique, size))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    constraints = constraints.extended(random.integers(NODES - 1, size=6 * oblique), directions)[0]
    rows = np.zeros((len(constraints), NODES, size))
    rows[np.arange(len(rows)), constraints.nodes] = constraints.directions
    return constraints, rows.reshape(len(rows), NODES * size), random


cases = given(st.integers(0, 1000), st.sampled_from([2, 3]), st.booleans())


@cases
def test_it_projects_on_the_null_space_of_its_rows_and_imposes_their_values(seed, size, oblique):
    constraints, rows, random = random_constraints(seed, size, oblique)
    allowed = linalg.null_space(rows)
    assert allowed.shape[1] == constraints.size - len(constraints)
    projector = constraints.project(np.eye(constraints.size))
    assert projector == pytest.approx(allowed @ allowed.T, abs=1e-11)
    u, values = random.normal(size=constraints.size), random.normal(size=len(rows))
    free_part = projector @ u
    constraints.impose(u, values)
    assert np.append(rows @ u, projector @ u) == pytest.approx(
        np.append(values, free_part), abs=1e-9
    )
    borne = np.zeros(constraints.shape)
    np.add.at(borne, constraints.nodes, constraints.reactions(u))
    assert borne.ravel() == pytest.approx(u - free_part, abs=1e-8)


@cases
def test_a_factor_solves_within_the_constraints(seed, size, oblique):
    constraints, rows, random = random_constraints(seed, size, oblique)
    allowed, root = linalg.null_space(rows), random.normal(size=(constraints.size,) * 2)
    A, B = root @ root.T + np.eye(len(root)), root + root.T
    force = random.normal(size=(len(root), 1))

    def restricted(dense):
        return constraints.restrict(from_rows(sparse.csr_array(dense), PETSc.COMM_WORLD, size))

    def solution(dense):
        return allowed @ np.linalg.solve(allowed.T @ dense @ allowed, allowed.T @ force)

    assert Factor(restricted(A), constraints)(force) == pytest.approx(solution(A), abs=1e-9)
    found = ComplexFactor(restricted(A), restricted(B), constraints, True)(force)
    assert found == pytest.approx(solution(A + 1j * B), abs=1e-9)
    negative = (np.linalg.eigvalsh(allowed.T @ B @ allowed) < 0).sum()
    assert Factor(restricted(B), constraints).negative == negative
    blocked = from_rows(sparse.csr_array(A), PETSc.COMM_WORLD, size).convert("baij")
    constraints.restrict_in_place(blocked)
    projector = allowed @ allowed.T
    assert local_rows(blocked).toarray() == pytest.approx(projector @ A @ projector, abs=1e-9)
