"""Rows on solids: the wheel against the other programs, ten times the size, and two ranks."""

import sys
from dataclasses import asdict, replace

import numpy as np
from race import AGREEMENT, gap
from report import Row, bandwidth, figure_of, in_seconds, step_profile
from wheel import MODES, WheelJob

PEERS = {"plain DOLFINx": "dolfinx", "NGSolve": "ngsolve", "CalculiX": "calculix"}
COMPILING = WheelJob(size=9)  # the smallest that compiles all that the larger ones need
CLOSE = 0.002


def _apart(answer, reference):
    return float(np.abs(np.divide(answer["omega"], reference["omega"]) - 1).max())


def _quickest(track, jobs, rounds):
    """They take turns. Each job is a program's name and its WheelJob."""
    answers = [[track.wheel(*job) for job in jobs] for _ in range(rounds)]
    return [min(each, key=lambda answer: answer["whole"]) for each in zip(*answers, strict=True)]


def wheel_modes(track):
    job, programs = WheelJob(size=5.47), ["ours", *PEERS.values()]
    for program in programs[:2]:
        track.wheel(program, COMPILING)
    ours, *others = _quickest(track, [(name, job) for name in programs], max(track.rounds, 2))
    work = f"{MODES} modes of a wheel, {ours['dofs']:,} unknowns"
    for peer, theirs in zip(PEERS, others, strict=True):
        detail = f"whole processes: {in_seconds(theirs['whole'], ours['whole'])}"
        yield Row(work, f"times {peer}", theirs["whole"] / ours["whole"], detail, 3, peer=peer)
    for peer, theirs in zip(PEERS, others, strict=True):
        aside = "it integrates each cell with 4 points, and the others with more" * (
            peer == "CalculiX"
        )
        yield Row(work, f"distance from {peer}", _apart(theirs, ours), aside, at_most=1e-6)
    rough = track.wheel("dolfinx", replace(job, quadrature=2))
    measure = "CalculiX's distance from plain DOLFINx with 4 points"
    yield Row(work, measure, _apart(others[-1], rough), "so the rule alone parts it from the rest")
    profile = track.task("wheel_profile", asdict(track.meshed(job)))
    whole, parts = profile["whole"], profile["parts"]
    shares = ", ".join(f"{name} {seconds / whole:.0%}" for name, seconds in parts.items())
    aside = f"products with K and M are {profile['products'] / whole:.0%}, within those"
    yield Row(work, "our time after the imports, s", whole, f"{shares}; {aside}")
    yield bandwidth(work, "a product", profile["read"], profile["bandwidth"])


def cheapest(track):
    """Each program's quickest model of a ladder. The truth is a section that has converged."""
    true = track.wheel("ours", WheelJob(degree=6, size=2))
    ladders = {
        "ours": [WheelJob(degree=d, size=refine) for d, refine in ((2, 0), (2, 1), (3, 0), (4, 0))],
        "ngsolve": [WheelJob(degree=d, size=h) for d, h in ((3, 30), (3, 19), (4, 60), (4, 45))],
    }
    best = {}
    for program, jobs in ladders.items():
        answers = _quickest(track, [(program, job) for job in jobs], max(track.rounds, 2))
        close = [pair for pair in zip(answers, jobs, strict=True) if _apart(pair[0], true) <= CLOSE]
        best[program] = min(close, key=lambda pair: pair[0]["whole"])
    (ours, section), (theirs, solid) = best.values()
    detail = (
        f"its solid of degree {solid.degree} with {theirs['dofs']:,} unknowns, and our section of "
        f"degree {section.degree} with {ours['dofs']:,}; whole processes: "
        f"{in_seconds(theirs['whole'], ours['whole'])}, of which after the imports "
        f"{in_seconds(theirs['seconds'], ours['seconds'])}"
    )
    work, ratio = "those modes to 0.2%", theirs["whole"] / ours["whole"]
    yield Row(work, "times NGSolve", ratio, detail, 30, peer="NGSolve")
    plain = track.wheel("dolfinx", WheelJob(size=4.2))
    detail = (
        f"a lower bound: its {plain['dofs']:,} unknowns of degree 2 are still "
        f"{_apart(plain, true):.2%} off; {in_seconds(plain['whole'], ours['whole'])}"
    )
    if _apart(plain, true) > CLOSE:
        ratio = plain["whole"] / ours["whole"]
        yield Row(work, "times plain DOLFINx", ratio, detail, peer="plain DOLFINx")


def wheel_steps(track):
    """Each tolerance is about the loosest that stays within 1e-5 of converged Newton."""
    job = WheelJob(size=5.26, steps=40)
    for linear in ("direct", "iterative"):
        track.wheel("ours", replace(COMPILING, steps=1, linear=linear))
    true, default = (track.wheel("ours", replace(job, tolerance=each)) for each in (1e-11, None))
    jobs = [
        ("ours", replace(job, tolerance=5e-5, linear="iterative")),
        ("ngsolve", replace(job, tolerance=3e-6)),
    ]
    ours, ngsolve = _quickest(track, jobs, track.rounds)
    calculix = track.wheel("calculix", replace(job, steps=2))
    work, step = f"a wheel's step, {ours['dofs']:,} unknowns", ours["seconds"] / job.steps
    for answer in (ours, ngsolve, default):
        answer["gap"] = max(gap(true, answer, "trace"), gap(true, answer, "energy"))
        if not answer["gap"] <= AGREEMENT:
            sys.exit(f"a run of the wheel differs from converged Newton by {answer['gap']:.2g}")
    detail = (
        f"{in_seconds(ngsolve['seconds'] / job.steps, step)} a step over {job.steps} steps; they "
        f"are {ngsolve['gap']:.0e} and {ours['gap']:.0e} from converged Newton; "
        f"ours is by {ours['method']}"
    )
    yield Row(
        work, "times NGSolve", ngsolve["seconds"] / ours["seconds"], detail, 5, peer="NGSolve"
    )
    off = abs(calculix["trace"][2] / true["trace"][2] - 1)
    detail = f"{in_seconds(calculix['seconds'] / 2, step)}; the peer is scaled from 2 steps, "
    detail += f"and is {off:.0e} off"
    yield Row(work, "times CalculiX", calculix["seconds"] / 2 / step, detail, 10, peer="CalculiX")
    detail = (
        f"{figure_of(default['seconds'] / job.steps)} s a step by {default['method']}, which is "
        f"{default['gap']:.0e} from converged Newton; the peer is as above"
    )
    ratio = ngsolve["seconds"] / default["seconds"]
    yield Row(work, "times NGSolve, at our default settings", ratio, detail)
    short = track.meshed(replace(job, steps=8, linear="direct"))
    yield from step_profile(work, track.task("wheel_profile", asdict(short)))


def _growth(work, small, large):
    """The ratios are scaled to exactly ten times the unknowns, as powers of them."""
    power = 1 / np.log10(large["dofs"] / small["dofs"])
    sizes = f"{small['dofs']:,} and {large['dofs']:,} unknowns"
    for measure, key, limit in (("time", "seconds", 20), ("peak memory", "gigabytes", 15)):
        detail = f"{sizes}: {figure_of(small[key])} and {figure_of(large[key])} {key}"
        ratio = (large[key] / small[key]) ** power
        detail += f", by {' and '.join(dict.fromkeys([small['method'], large['method']]))}" * (
            key == "seconds"
        )
        yield Row(work, f"{measure}, for ten times the unknowns", ratio, detail, at_most=limit)


def tenfold(track):
    track.wheel("ours", COMPILING)
    small, large = WheelJob(size=6.6), WheelJob(size=2.9)
    yield from _growth(
        f"{MODES} modes of a wheel", *(track.wheel("ours", j) for j in (small, large))
    )
    runs = (track.wheel("ours", replace(job, steps=10)) for job in (small, large))
    yield from _growth("10 long steps of a wheel", *runs)
    track.task("solid_steps", 2, 1, 1)  # compiles the forms
    runs = (track.task("solid_steps", refine, 1, 5) for refine in (3, 4))
    yield from _growth("a short step of a disk of hexahedra", *runs)


def two_ranks(track):
    job = WheelJob(size=3.55)
    for ranks in (1, 2):
        track.wheel("ours", COMPILING, ranks)
    works = {
        f"{MODES} modes of a wheel": lambda ranks: track.wheel("ours", job, ranks),
        "10 long steps of a wheel": lambda ranks: track.wheel(
            "ours", replace(job, steps=10), ranks
        ),
        "a short step of a disk of hexahedra": lambda ranks: track.task(
            "solid_steps", 3, 2, 10, ranks=ranks
        ),
    }
    for work, ask in works.items():
        one, two = ask(1), ask(2)
        detail = f"{one['dofs']:,} unknowns: {in_seconds(one['seconds'], two['seconds'])}"
        yield Row(work, "two ranks, times one", one["seconds"] / two["seconds"], detail, 1.6)


SOLIDS = (wheel_modes, cheapest, wheel_steps, tenfold, two_ranks)
