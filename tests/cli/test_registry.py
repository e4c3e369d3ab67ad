"""The command line takes its analyses from the registry."""

import inspect
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from rigs import DRIVEN, write

from disk_dolfinx.analyses import registry
from disk_dolfinx.cli import reports
from disk_dolfinx.plots.pictures import PICTURES
from disk_dolfinx.results.summary import TRACE_COMMANDS


@pytest.mark.parametrize("command", registry.ANALYSES)
def test_every_analysis_has_its_report_its_pictures_and_its_keywords(command):
    assert command in reports.REPORTS
    assert command in (*PICTURES, *TRACE_COMMANDS)
    keywords = inspect.signature(registry.function_of(command)).parameters
    assert {"out", "estimate", *registry.ANALYSES[command].options} <= set(keywords)


def test_a_new_entry_is_a_command_that_gets_its_options_alone_and_in_a_sweep(cli, monkeypatch):
    calls, printed = [], []

    def novel(case, count=None, out=None, *, estimate=False):
        calls.append((count, out and out.as_posix()))
        summary = {"command": "novel", "model": "solid", "ranks": 1, "case": {"mesh": {}}}
        return SimpleNamespace(table={"factor": np.ones(count)}, summary=summary)

    monkeypatch.setitem(sys.modules, "disk_dolfinx.analyses.novel", SimpleNamespace(novel=novel))
    monkeypatch.setitem(registry.ANALYSES, "novel", registry.Entry("novel", "new", ("count",)))
    monkeypatch.setitem(reports.REPORTS, "novel", lambda table, _: printed.append(table))
    command = ("novel", write("a.toml", DRIVEN), "--count", 3, "--no-plots")
    assert cli(*command)[0] == 0
    assert cli(*command, "--sweep", "material.young=1:2:2")[0] == 0
    assert calls == [(3, "results/a-novel"), (3, None), (3, None)]
    assert [len(table["factor"]) for table in printed] == [3]
