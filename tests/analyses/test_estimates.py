"""`--estimate` of static, response and backbone, against the error that is really there."""

import math
from dataclasses import replace

import pytest
from rigs import cantilever, strip, unit

import disk_dolfinx as dd

RING = dd.Mesh(shape="annulus", inner_radius=0.2, refine=0)


def is_fair(estimated, true):
    return true / 3 < estimated < 3 * true


@pytest.mark.long
def test_a_static_estimate_is_near_the_error_against_lames_ring():
    case = dd.Case(
        model="plane-stress",
        mesh=RING,
        material=unit(law="linear"),
        load=dd.Load(type="pressure", on="inner", value=1),
        probe=dd.Probe("bore", (0.2, 0)),
    )
    exact = 0.2 * ((1 + 0.2**2) / (1 - 0.2**2) + 0.3)
    result = dd.static(case, estimate=True)
    error = abs(result.trace["bore_ux"][-1] / exact - 1)
    assert is_fair(result.summary["estimate"]["probes"]["bore_ux"]["error"], error)


def test_a_response_estimate_compares_peaks_however_sharp():
    # A rod's first resonance is at omega = pi / 2, with Q = 1 / loss_factor.
    case = cantilever(
        mesh=strip(2, top=0.1, along=1),
        material=unit(poisson=0, loss_factor=1e-6),
        drive=dd.Drive(type="traction", on="right", value=(1, 0)),
        probe=dd.Probe("tip", (1, 0.05)),
        response=dd.Response(start=0.2, end=0.3),
    )
    summary = dd.response(case, estimate=True).summary
    error = summary["peaks"][0]["frequency"] / 0.25 - 1
    (peak,) = summary["estimate"]["peaks"]
    assert error > 1000 * 1e-6  # the peak moves by far more than its width
    assert is_fair(peak["frequency_error"], error)
    # The tip's peak amplitude is 8 Q / pi^2.
    height = dd.response(case).table["tip_ux"].max() / (8e6 / math.pi**2) - 1
    assert is_fair(peak["height_error"], abs(height))
    assert summary["estimate"]["largest"] < 0.05


def test_a_backbone_estimate_is_near_the_error_of_its_linear_frequency():
    # The same rod, in one cell.
    case = cantilever(
        mesh=strip(2, top=0.1, along=1),
        support=[dd.Support(on="left", fix="x"), dd.Support(where="x > -1", fix="y")],
        probe=dd.Probe("tip", (1, 0.05)),
        backbone=dd.Backbone(mode=1, probe="tip_ux", amplitude=0.005),
    )
    result = dd.backbone(case, estimate=True)
    errors = result.summary["estimate"]["probes"]
    assert is_fair(errors["frequency"]["error"], result.table["frequency"][0] / 0.25 - 1)
    fine = dd.backbone(replace(case, mesh=strip(4, top=0.1, along=1))).table["frequency"]
    shifts = [each[-1] / each[0] - 1 for each in (result.table["frequency"], fine)]
    assert is_fair(errors["shift"]["error"], abs(shifts[0] / shifts[1] - 1))
