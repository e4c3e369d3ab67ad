"""Rows on solids and on the other analyses, each against another way to the same answer."""

import numpy as np
from report import Row, figure_of


def _seconds(*values):
    return f"{' and '.join(map(figure_of, values))} s"


def _growth(work, small, large):
    """The ratios are scaled to exactly ten times the unknowns, as powers of them."""
    power = 1 / np.log10(large["dofs"] / small["dofs"])
    sizes = f"{small['dofs']:,} and {large['dofs']:,} unknowns"
    for measure, key, limit in (("time", "seconds", 20), ("peak memory", "gigabytes", 15)):
        detail = f"{sizes}: {figure_of(small[key])} and {figure_of(large[key])} {key}"
        ratio = (large[key] / small[key]) ** power
        yield Row(work, f"{measure}, for ten times the unknowns", ratio, detail, at_most=limit)
    yield Row(
        work, "peak memory, GB", large["gigabytes"], f"{large['dofs']:,} unknowns", at_most=16
    )


def solid_steps(track):
    track.task("solid_steps", 1, 1, 1)  # compiles the forms
    small, large = (track.task("solid_steps", refine, 1, 5) for refine in (3, 4))
    yield from _growth("a solid's step, by CG", small, large)
    one, two = (track.task("solid_steps", 3, 2, 10, ranks=ranks) for ranks in (1, 2))
    detail = f"{one['dofs']:,} unknowns: {_seconds(one['seconds'], two['seconds'])}"
    yield Row(
        "a solid's step, by CG",
        "two ranks, times one",
        one["seconds"] / two["seconds"],
        detail,
        at_least=1.6,
    )


def solid_modes(track):
    small, large = (track.task("solid_modes", size, 10) for size in (6.8, 2.9))
    yield from _growth("10 modes of a wheel", small, large)


def response(track):
    answer = track.task("response", 5.25, 1000)
    work = f"response at 1000 frequencies, {answer['dofs']:,} unknowns"
    cost = answer["seconds"] / answer["direct"]
    yield Row(
        work,
        "time, in direct solves",
        cost,
        _seconds(answer["seconds"], answer["direct"]),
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
    section = track.task("section_backbone")
    detail = f"{section['points']} runs of {section['setting']}: "
    detail += _seconds(section["runs"], section["seconds"])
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
    detail = _seconds(solid["seconds"], solid["modes"])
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


ANALYSES = (backbones, pulse, response, solid_steps, solid_modes)
