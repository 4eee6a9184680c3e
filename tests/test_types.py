"""What a type checker tells a user of the installed library."""

import inspect
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import repsim

SCRIPT = Path(__file__).parent / "data" / "typed_script.py"


@pytest.mark.toolchain
def test_mypy_on_a_users_script(tmp_path):
    pytest.importorskip("mypy")
    # Run elsewhere, so that the project's own settings do not apply.
    options = ["--strict", "--disable-error-code=import-untyped"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options, SCRIPT],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


def public_annotations():
    """Yield the name and the declared type of each public result and field."""
    things = [getattr(repsim, name) for name in repsim.__all__]
    things += [getattr(repsim.plot, name) for name in repsim.plot.__all__]
    for thing in things:
        members = {"": thing}
        if inspect.isclass(thing):
            members = vars(thing)
            for name, annotation in inspect.get_annotations(thing).items():
                yield f"{thing.__name__}.{name}", annotation
        for name, member in members.items():
            function = getattr(member, "fget", getattr(member, "__func__", member))
            if inspect.isfunction(function) and not name.startswith("_"):
                yield function.__qualname__, function.__annotations__["return"]


def test_nothing_public_is_declared_as_any():
    declared = {n: str(kind) for n, kind in public_annotations() if "._" not in n}
    assert {"Discrete.sample", "Quantizer.mse", "Expectation.value", "mad"} <= {
        *declared
    }
    assert [name for name in declared if declared[name] in ("Any", "typing.Any")] == []


def test_the_fields_of_results_can_be_resolved_at_run_time():
    assert typing.get_type_hints(repsim.Expectation)["converged"] is bool
    assert typing.get_type_hints(repsim.Comparison)["mse"] is repsim.Assessment
