"""Compilers for the tests. CC, CXX, FC and RUNNER name those for another machine."""

import os
import shlex
import shutil
import subprocess

import pytest

DEFAULT_COMPILERS = {"CC": "cc", "CXX": "c++", "FC": "gfortran"}


@pytest.fixture
def compiler():
    """Return a function from "CC", "CXX" or "FC" to its command, which may skip the test."""

    def find(variable):
        command = shlex.split(os.environ.get(variable, DEFAULT_COMPILERS[variable]))
        if os.name == "nt" or not shutil.which(command[0]):
            pytest.skip(f"needs {command[0]} on Linux or macOS")
        return command

    return find


@pytest.fixture
def run_program():
    """Return a function that runs a compiled program on some bytes, and returns its output."""

    def run(path, given=b""):
        command = [*shlex.split(os.environ.get("RUNNER", "")), path]
        done = subprocess.run(
            command, input=given, capture_output=True, cwd=path.parent
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    return run
