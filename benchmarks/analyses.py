"""Rows on the other analyses, each against another way to the same answer."""

import numpy as np
from report import Row, in_seconds


def response(track):
    answer = track.task("response", 5.25, 1000)
    work = f"response at 1000 frequencies, {answer['dofs']:,} unknowns"
    cost = answer["seconds"] / answer["direct"]
    yield Row(
        work,
        "time, in direct solves",
        cost,
        in_seconds(answer["seconds"], answer["direct"]),
        at_most=20,
    )
    yield Row(
        work,
        "distance from direct solves",
        answer["gap"],
        "at the peak and two others",
        at_most=1e-4,
    )


def backbones(track):
    section = track.task("section_backbone", 5)
    detail = f"{section['points']} runs of {section['setting']}: "
    detail += in_seconds(section["runs"], section["seconds"]) + ", the quickest of 5 rounds"
    ratio = section["runs"] / section["seconds"]
    yield Row(
        "a plate's backbone, as a section",
        "times the runs that find it",
        ratio,
        detail,
        at_least=20,
    )
    solid = track.task("solid_backbone")
    work = f"a plate's backbone, {solid['dofs']:,} unknowns"
    detail = in_seconds(solid["seconds"], solid["modes"])
    yield Row(
        work, "time over that of `modes`", solid["seconds"] / solid["modes"], detail, at_most=50
    )
    yield Row(work, "peak memory, GB", solid["gigabytes"], at_most=8)


def pulse(track):
    """Newmark gets the longest of a few steps that is as close to a converged run."""
    true = np.array(track.task("pulse", "sdirk4", 0.002)["trace"])

    def error(answer):
        return np.abs(answer["trace"] - true).max() / np.abs(true).max()

    explicit = track.task("pulse", "central-difference", None)
    for share in (4, 2, 1, 0.7, 0.5):
        implicit = track.task("pulse", "newmark", share * explicit["dt"])
        if error(implicit) <= max(error(explicit), 0.01):
            break
    detail = "; ".join(
        f"{name} is {error(each):.2%} off with dt = {each['dt']:.2g}"
        for name, each in (("central-difference", explicit), ("newmark", implicit))
    )
    yield Row(
        "a short pulse, refine 6",
        "central-difference, times newmark",
        implicit["seconds"] / explicit["seconds"],
        detail,
    )


ANALYSES = (backbones, pulse, response)
