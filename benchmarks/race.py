"""Running contenders in turn, each in a process of its own, and checking that they agree."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from time import perf_counter

import numpy as np
from job import HERE, Job

AGREEMENT = 2e-5  # of the peak: each contender may be 1e-5 from converged Newton


@dataclass(frozen=True)
class Entry:
    script: str
    job: Job
    ranks: int = 1


@dataclass(frozen=True)
class Track:
    """Where and how often the contenders run."""

    scratch: Path
    ngsolve: Path
    rounds: int

    def race(self, entries, rounds=None):
        """Each entry's quickest round. All must give the first one's answer."""
        best = {}
        for _ in range(rounds or self.rounds):
            for name, entry in entries.items():
                answer = self.ask(entry)
                print(f"  {name}: {1000 * answer['step']:.4g} ms a step", file=sys.stderr)
                if name not in best or answer["step"] < best[name]["step"]:
                    best[name] = answer
        first = next(iter(best.values()))
        for name, answer in best.items():
            answer["gap"] = gap(first, answer, "trace")
            if not (worst := max(answer["gap"], gap(first, answer, "energy"))) <= AGREEMENT:
                sys.exit(f"{name} differs from {next(iter(best))} by {worst:.2g}")
        return best

    def ask(self, entry):
        python, job = sys.executable, entry.job
        if entry.script == "peer_ngsolve":
            python, job = self.ngsolve, replace(job, cells=f"{self.scratch}/cells{job.refine}.npz")
            if not Path(job.cells).exists():
                self.launch(sys.executable, *arguments("export_cells", job))
        output = self.launch(python, *arguments(entry.script, job), ranks=entry.ranks)
        answer = json.loads(output.splitlines()[-1])
        return answer | {"step": answer["seconds"] / job.steps}

    def meshed(self, job):
        """The wheel's job with its mesh's files, unless the program makes its own."""
        if job.degree:
            return job
        job = replace(job, mesh=f"{self.scratch}/wheel{job.size}")
        if not Path(f"{job.mesh}.npz").exists():
            self.launch(sys.executable, *arguments("export_wheel", job))
        return job

    def wheel(self, program, job, ranks=1):
        """A program's answer for the wheel, with the time of its `whole` process."""
        job = self.meshed(job)
        python, began = self.ngsolve if program == "ngsolve" else sys.executable, perf_counter()
        output = self.launch(python, *arguments(f"wheel_{program}", job), ranks=ranks)
        answer = {"whole": perf_counter() - began} | json.loads(output.splitlines()[-1])
        print(f"  {program}: {answer['whole']:.3g} s", file=sys.stderr)
        return answer

    def task(self, name, *values, ranks=1):
        """What a function of tasks.py returns, with the process's peak memory in GB."""
        output = self.launch(
            sys.executable, HERE / "tasks.py", name, json.dumps(values), ranks=ranks
        )
        return json.loads(output.splitlines()[-1])

    def whole_processes(self, commands):
        """The quickest wall time of each list of Python's arguments."""
        times = {name: [] for name in commands}
        for _ in range(self.rounds + 1):  # the first round may have to compile
            for name, command in commands.items():
                began = perf_counter()
                self.launch(sys.executable, *command)
                times[name].append(perf_counter() - began)
        return {name: min(seconds) for name, seconds in times.items()}

    def launch(self, python, *command, ranks=1):
        path = os.pathsep.join([str(Path(python).parent), os.environ["PATH"]])
        launcher = [shutil.which("mpirun", path=path), "-n", str(ranks)] if ranks > 1 else []
        threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
        done = subprocess.run(
            [*launcher, python, *command],
            cwd=self.scratch,
            env=os.environ | threads | {"PATH": path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            sys.exit(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
        return done.stdout


def arguments(script, job):
    return [str(HERE / f"{script}.py"), json.dumps(asdict(job))]


def gap(reference, answer, column):
    """The largest difference over the steps that both took, relative to the reference's peak."""
    shared = min(len(reference[column]), len(answer[column]))
    difference = np.subtract(reference[column][:shared], answer[column][:shared])
    return float(np.abs(difference).max() / np.abs(reference[column]).max())
