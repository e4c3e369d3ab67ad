"""A compiler or a cache that fails gives one line, and leaves nothing behind that lasts."""

import errno
import logging
from pathlib import Path

from mpi4py import MPI

import dolfinx
import pytest
import ufl
from rigs import launch, write

import disk_dolfinx as dd
from disk_dolfinx.assembly.compiling import compile_form
from disk_dolfinx.runtime import compiler

FULL_DISK = """#!/bin/sh
echo '<stdin>:9:1: fatal error: error writing to /tmp/cc.s: No space left on device' >&2
exit 1
"""


@pytest.fixture
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(compiler, "_cache_folder", lambda: (tmp_path, ["-O0"]))


def small_form():
    return 1 * ufl.dx(dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 1))


def small_library():
    return compiler.compile_library(MPI.COMM_SELF, "part", "a", lambda: "int f() { return 7; }")


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.long
def test_a_missing_compiler_gives_one_line(ranks):
    env = {"CC": "no-such-cc", "DISK_DOLFINX_CACHE": "empty"}
    status, output = launch("modes", "--no-plots", env=env, ranks=ranks)
    assert (status, output.count("needs a C compiler"), "Traceback" in output) == (1, 1, False)


@pytest.mark.usefixtures("empty_cache")
@pytest.mark.parametrize(
    ("step", "error"),
    [
        ("cffi.FFI.compile", OSError(errno.ENOSPC, "No space left on device")),
        ("ffcx.codegeneration.jit._load_objects", ImportError("failed to map segment")),
    ],
)
def test_a_full_or_noexec_cache_is_explained(step, error, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(step, fail)
    handlers = list(logging.root.handlers)
    with pytest.raises(dd.OutputError, match=f"{error.args[-1]}.*DISK_DOLFINX_CACHE"):
        compile_form(small_form(), MPI.COMM_SELF)
    assert logging.root.handlers == handlers


@pytest.mark.usefixtures("empty_cache")
def test_a_full_temporary_folder_spoils_only_that_compilation(monkeypatch):
    Path(write("cc", FULL_DISK)).chmod(0o755)
    with monkeypatch.context() as patch:
        patch.setenv("CC", "./cc")
        assert small_library() is None
    assert small_library().f() == 7


@pytest.mark.usefixtures("empty_cache")
def test_a_library_that_does_not_load_is_done_without():
    Path("part").mkdir()
    write("part/a.so", "")
    assert small_library() is None
