"""The job's memory limits, and the environment variables that users set."""

import io
import os

from mpi4py import MPI

import pytest

import disk_dolfinx as dd
from disk_dolfinx.runtime import memory, settings

V1, V2 = "/sys/fs/cgroup/memory{}/memory.limit_in_bytes", "/sys/fs/cgroup{}/memory.max"
UNLIMITED_V1 = "9223372036854771712"


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/a/job/step", {V2.format("/a/job"): "2000", V2.format("/a/job/step"): "max"}),
        ("0::/a/job", {V2.format("/a"): "2000", V2.format("/a/job"): "3000"}),
        ("0::/a/job", {V2.format("/a/job"): "2000", V2.format("/a/other"): "1000"}),
        ("0::/a:b", {V2.format("/a:b"): "2000"}),
        ("5:cpu:/x\n4:memory:/job\n0::/y", {V1.format("/job"): "2000", V1.format("/x"): "1000"}),
        ("4:cpu,memory:/a/b", {V1.format("/a"): "2000", V1.format("/a/b"): UNLIMITED_V1}),
        ("4:memory:/docker/unseen", {V1.format(""): "2000"}),
        (None, {V2.format(""): "2000"}),
    ],
)
def test_the_least_limit_from_the_jobs_cgroup_to_the_root_counts(groups, files, monkeypatch):
    files = files | {"/proc/self/cgroup": groups}

    def mocked(path, *_, **__):
        if files.get(str(path)) is None:
            raise FileNotFoundError(path)
        return io.StringIO(files[str(path)] + "\n")

    with monkeypatch.context() as patch:
        patch.delenv("DISK_DOLFINX_MEMORY", raising=False)
        patch.setattr(io, "open", mocked)
        found = memory.available(MPI.COMM_SELF)
    assert found == 2000


@pytest.mark.parametrize("value", ["16GB", "lots", "0", "-1", "nan", "inf", "1,5"])
def test_a_bad_memory_is_refused_with_the_cure(value, monkeypatch):
    monkeypatch.setenv("DISK_DOLFINX_MEMORY", value)
    with pytest.raises(dd.InputError, match=r"DISK_DOLFINX_MEMORY.*in GB"):
        memory.available(MPI.COMM_SELF)


def test_a_given_memory_is_in_gigabytes(monkeypatch):
    monkeypatch.setenv("DISK_DOLFINX_MEMORY", " 0.5 ")
    assert memory.available(MPI.COMM_SELF) == 5e8


@pytest.mark.parametrize("name", ["DISK_DOLFINX_LANES", "DISK_DOLFINX_MEMORY"])
def test_the_command_refuses_a_bad_setting_before_it_writes(name, cli, monkeypatch):
    monkeypatch.setenv(name, "-3")
    status, output = cli("modes")
    assert (status, name in output, os.listdir()) == (2, True, [])


def test_a_misspelt_variable_is_named(cli, monkeypatch):
    monkeypatch.setenv("DISK_DOLFINX_MEMROY", "2")
    assert "did you mean DISK_DOLFINX_MEMORY?" in cli("modes", "absent.toml")[1]


@pytest.mark.parametrize(("value", "meant"), [("1", True), ("0", False), ("No", False)])
def test_portable_code_can_be_turned_off(value, meant, monkeypatch):
    monkeypatch.setenv("DISK_DOLFINX_PORTABLE", value)
    assert settings.is_portable() is meant
