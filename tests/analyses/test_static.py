import math
from dataclasses import replace

import numpy as np
import pytest
from rigs import SCHEMES, cantilever, disk, summary_of, trace_of, unit, warnings_of, write

import disk_dolfinx as dd

EULER = math.pi**2 / 4 * 0.01**2 / 12
PRELOADED = dd.Initial(equilibrium=True)


def column(share, side=0.0, **sections):
    load = dd.Load(type="traction", on="right", value=(-share * EULER, side * EULER))
    return cantilever(
        0.01,
        30,
        **{"load": load, "initial": PRELOADED, "probe": dd.Probe("p", (1, 0.005))} | sections,
    )


def test_a_column_past_buckling_is_unstable_to_static_and_to_modes():
    result = dd.static(column(1.2))
    assert (result.summary["stable"], "unstable" in warnings_of(result)) == (False, True)
    with pytest.raises(dd.SolveError, match="unstable"):
        dd.modes(column(1.2))
    with pytest.raises(dd.SolveError, match="unstable"):
        dd.modes(column(1.2, modes=dd.Modes(near=1.0)))


def test_an_imperfect_column_follows_the_elastica():
    # Timoshenko and Gere: at 1.518 of Euler's load the tip has turned 100 degrees.
    result = dd.static(column(1.518, 1e-5))
    assert "buckles at 0.659 of the load" in result.summary["stability"]
    assert (result.trace["p_uy"][-1], 1 + result.trace["p_ux"][-1]) == pytest.approx(
        (0.792, 0.349), abs=5e-3
    )
    assert (result.summary["stable"], result.trace["reaction_1_x"][-1]) == (
        True,
        pytest.approx(0.01518 * EULER),
    )


def test_becks_column_flutters_at_its_load():
    def beck(load):  # in EI / L^2; the critical one is 20.05
        return column(0, load=dd.Load(type="pressure", on="right", value=load * 0.01**2 / 12))

    assert dd.modes(beck(19.9), 2).omega.all()
    with pytest.raises(dd.SolveError, match="flutters"):
        dd.modes(beck(20.2), 2)


@pytest.mark.long
def test_at_a_limit_point_it_names_the_load_and_keeps_the_path():
    # Under a dead load St Venant-Kirchhoff's bar carries E / sqrt(27) at most.
    case = cantilever(
        1,
        1,
        load=dd.Load(type="traction", on="right", value=(-0.3, 0)),
        support=[dd.Support(on="left", fix="x"), dd.Support(where="x > -1", fix="y")],
    )
    with pytest.raises(dd.SolveError, match=r"beyond 0\.6415 of the full load"):
        dd.static(case, "out")
    assert trace_of("out")["load"][-1] == pytest.approx(27**-0.5 / 0.3, rel=1e-4)
    assert (summary_of("out")["status"], len(dd.plot("out"))) == ("failed", 6)


def test_a_free_body_takes_balanced_loads_and_refuses_others():
    case = disk(
        "disk", material=unit(law="linear"), load=dd.Load(type="pressure", on="rim", value=0.01)
    )
    assert dd.static(case).trace["p_ux"][-1] == pytest.approx(-0.01 * 1.3 * 0.4)
    with pytest.raises(dd.InputError, match=r"net force is \(0, -0\.0314"):
        dd.static(replace(case, load=dd.Load(type="gravity", value=(0, -0.01))))


def test_a_pressure_that_follows_a_ring_takes_its_stiffness_away():
    # omega^2 falls in proportion to the pressure, and vanishes at 3 EI / R^3.
    pressure = dd.Load(type="pressure", on="rim", value=0.5 * 3 * 0.02**3 / 12 / 0.99**3)
    ring = dd.Case(
        model="plane-stress",
        mesh=dd.Mesh(shape="annulus", inner_radius=0.98, degree=3, refine=0),
        material=unit(),
        load=pressure,
    )
    loaded = dd.modes(replace(ring, initial=PRELOADED), 4).omega
    np.testing.assert_allclose(loaded / dd.modes(ring, 4).omega[3], [0, 0, 0, 0.5**0.5], rtol=1e-3)


def test_a_hanging_bar_swings_as_a_pendulum():
    pin = dd.Support(where="x < 1e-9 and abs(y - 0.05) < 1e-9", fix="all")
    case = cantilever(support=pin, load=dd.Load(type="gravity", value=(1e-6, 0)), initial=PRELOADED)
    assert dd.modes(case, 1).omega[0] == pytest.approx(
        math.sqrt(0.5e-6 / (1 / 3 + 0.01 / 12)), rel=1e-3
    )


@pytest.mark.long
def test_a_compressed_plate_is_unstable_in_a_shape_that_its_section_does_not_have():
    # A clamped ring with a wide hole buckles into waves round it before it does so evenly.
    case = dd.Case(
        model="axisymmetric",
        mesh=dd.Mesh(shape="annulus", inner_radius=0.9, thickness=0.1, refine=0),
        material=unit(),
        load=dd.Load(type="pressure", on="rim", value=1e-3),
    )
    assert "order 2" in warnings_of(dd.static(case))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_run_from_equilibrium_stays_at_rest(scheme):
    case = disk(
        load=dd.Load(type="pressure", on="rim", value=0.05), initial=PRELOADED, scheme=scheme, end=5
    )
    result = dd.run(case)
    np.testing.assert_allclose(result.trace["p_ux"], dd.static(case).trace["p_ux"][-1], rtol=1e-9)
    assert warnings_of(result) == ""


@pytest.mark.long
def test_a_spinning_disk_stretches_and_rings_in_a_run_as_modes_says():
    case = disk("disk", plane="stress", spin=dd.Spin(rate=0.01), time=dd.Time(end=2, dt=0.1))
    np.testing.assert_allclose(dd.run(case).trace["p_ux"], 0.01**2 * 0.7 / 4, rtol=1e-3)
    case = replace(case, spin=dd.Spin(rate=0.3), support=dd.Support(where="r < 0.51", fix="all"))
    wave = dd.modes(case, 2)
    simulation = dd.Simulation(replace(case, time=dd.Time(end=40, dt=0.1, scheme="sdirk4")))
    simulation.start_fields = 1e-6 * wave.shapes[1].x.array, simulation.system.zero
    swing = np.array([moment.row["p_ux"] + moment.row["p_uy"] for moment in simulation])
    t, omega = 0.1 * np.arange(len(swing)), dd.modes(case, 12).omega
    waves = np.column_stack([t**0, np.cos(np.outer(t, omega)), np.sin(np.outer(t, omega))])
    assert np.abs(waves @ np.linalg.lstsq(waves, swing)[0] - swing).max() < 0.02 * np.ptp(swing)


def test_the_linear_law_is_lent_the_stiffness_of_its_stress_with_a_warning():
    found = dd.modes(column(0.5, material=unit(law="linear", poisson=0)), 1)
    assert found.omega == pytest.approx(dd.modes(column(0.5), 1).omega, rel=1e-4)
    assert "classical theory" in warnings_of(found)


def test_a_linear_law_is_not_called_stable_past_eulers_load():
    result = dd.static(column(100, material=unit(poisson=0, law="linear")))
    assert result.summary["stable"] is False
    assert result.summary["buckling_load"] == pytest.approx(0.01, rel=3e-3)
    assert "cannot show buckling" in warnings_of(result)


@pytest.mark.long
def test_a_crushed_cell_under_a_point_force_is_no_limit_point():
    def plate(refine):
        return dd.Case(
            model="axisymmetric",
            mesh=dd.Mesh(shape="disk", radius=0.1, thickness=0.005, refine=refine),
            material=dd.Material(young=210e9, poisson=0.3, density=7850),
            support=dd.Support(on="rim", fix="all"),
            load=dd.Load(type="force", at=(0, 0.0025), value=(0, -30000)),
            probe=[dd.Probe("top", (0, 0.0025)), dd.Probe("under", (0, -0.0025))],
        )

    result = dd.static(plate(1))
    # Timoshenko: w/h + 0.443 (w/h)^3 = 0.217 P R^2 / (E h^4).
    assert result.trace["under_uy"][-1] == pytest.approx(-2.27e-3, rel=0.025)
    assert "does not converge" in warnings_of(result)
    with pytest.raises(dd.SolveError, match=r"cell under the point force \(load\) is crushed"):
        dd.static(plate(2))


def test_a_load_on_a_part_that_nothing_holds_is_refused_at_once():
    write(
        "two.geo",
        'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1};Rectangle(2) = {2, 0, 0, 1, 1};',
    )
    case = dd.Case(
        mesh=dd.Mesh(file="two.geo", size=0.5),
        material=unit(),
        support=dd.Support(where="x < 1e-9", fix="all"),
        load=dd.Load(type="gravity", value=(0, -1e-3)),
    )
    with pytest.raises(dd.InputError, match="held by nothing"):
        dd.static(case)


@pytest.mark.long
@pytest.mark.parametrize(("load", "stable"), [(10, True), (12, False)])
def test_damping_lowers_the_load_at_which_becks_column_flutters(load, stable):
    # Bolotin and Zhinzher (1969): the least internal damping brings 20.05 EI / L^2 down to 10.94.
    pressure = dd.Load(type="pressure", on="right", value=load * 0.01**2 / 12)
    case = column(0, load=pressure, damping=dd.Damping(stiffness=0.01))
    assert dd.static(case).summary["stable"] is stable
    assert dd.modes(case, 1).summary["stable"] is stable
