"""The code in the docstrings, the manual and the examples runs."""

import doctest
import inspect
import os
import re
import runpy
import sys
from decimal import Decimal
from pathlib import Path

import pytest

import repsim

pytestmark = pytest.mark.toolchain

ROOT = Path(__file__).parents[1]
MANUAL = runpy.run_path(str(ROOT / "scripts" / "refresh_manual.py"))
DECIMAL = re.compile(r"(-?\d+\.\d+)")
PUBLIC = [getattr(repsim, name) for name in repsim.__all__ if name != "plot"]
PUBLIC += [getattr(repsim.plot, name) for name in repsim.plot.__all__]


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__name__)
def test_docstring_examples(thing):
    assert ">>>" in inspect.getdoc(thing)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    # With module=False, no method is passed over for the module that it names.
    for test in doctest.DocTestFinder().find(thing, module=False, globs={}):
        assert runner.run(test).failed == 0
    assert runner.tries > 0


def agrees(printed, shown):
    """Whether two texts are equal, but for spacing and one unit in a last decimal place."""
    printed_parts, shown_parts = (
        DECIMAL.split(re.sub(r"\s+", " ", text)) for text in (printed, shown)
    )
    if printed_parts[::2] != shown_parts[::2]:
        return False
    return all(
        abs(Decimal(a) - Decimal(b)) <= Decimal(10) ** Decimal(b).as_tuple().exponent
        for a, b in zip(printed_parts[1::2], shown_parts[1::2], strict=True)
    )


def test_only_a_last_decimal_may_differ():
    assert agrees("mean 2.51,  n 3", "mean 2.50, n 3")
    for other in ("mean 2.52, n 3", "mean 2.50, n 4", "sd 2.50, n 3", "mean 2.50"):
        assert not agrees(other, "mean 2.50, n 3")


@pytest.mark.parametrize("page", MANUAL["PAGES"], ids=lambda page: page.name)
def test_manual(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    n_examples = 0
    for example, printed, _ in MANUAL["run_examples"](page):
        n_examples += 1
        shown = example["output"] or ""
        assert agrees(printed, shown), f"{printed}is printed, and the page has\n{shown}"
    assert (n_examples > 0) == ("```python\n" in page.read_text(encoding="utf-8"))
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists()


@pytest.mark.parametrize(
    ("name", "figures", "words"),
    [
        ("calibrated_monte_carlo", 3, ["100: "]),
        ("thin_a_chain", 1, ["thin: energy distance 0.00"]),
        ("quantize_a_matrix", 0, ["uniform levels", "4.0625 bits"]),
        ("option_price", 0, ["7.12806467", "8.5e-08"]),
        (
            "sampling_and_checks",
            1,
            ["bound 1.595769", "bound 5.000000", "+- 0.0026", ": 3.14"],
        ),
    ],
)
def test_example(name, figures, words, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, str(tmp_path)])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert [word for word in words if word not in printed] == []
    assert len(list(tmp_path.glob("*.png"))) == figures


def test_fifty_points_beat_a_latin_hypercube_on_correlated_inputs():
    errors = runpy.run_path(str(ROOT / "examples/correlated_inputs.py"))[
        "relative_errors"
    ]()
    assert errors["moment points"] < errors["Latin hypercube"] / 20
    assert errors["support points"] < errors["Latin hypercube"] / 2
    assert errors["Latin hypercube"] < errors["random draws"]


def test_the_bermudan_put_converges_to_the_trees_price():
    example = runpy.run_path(str(ROOT / "examples/bermudan_put.py"))
    exact = example["tree_price"]()
    coarse, fine = (example["quantized_price"](n) - exact for n in (100, 400))
    assert abs(fine) < min(abs(coarse) / 8, 1e-3)


def test_shared_random_numbers_lower_the_epidemics_noise():
    shared, independent = runpy.run_path(str(ROOT / "examples/epidemic.py"))[
        "lives_saved"
    ]()
    error = independent.std() / len(independent) ** 0.5
    assert abs(shared.mean() - independent.mean()) < 3 * error < shared.mean() / 2
    assert shared.var() < independent.var() / 3


def test_the_gillespie_model_has_its_exact_law():
    pytest.importorskip("numba")
    example = runpy.run_path(str(ROOT / "examples/gillespie.py"))
    counts, pvalue = example["compare_with_poisson"]()
    means = example["exact_means"]()
    assert 1e-3 < pvalue < 1 - 1e-3
    assert (abs(counts.mean(axis=0) - means) < 4 * (means / len(counts)) ** 0.5).all()


def test_the_photons_of_a_fortran_host_have_the_klein_nishina_law(
    compiler, tmp_path, monkeypatch
):
    monkeypatch.setenv("FC", " ".join(compiler("FC")))
    if os.environ.get("RUNNER"):
        pytest.skip("the example runs its host directly")
    example = runpy.run_path(str(ROOT / "examples/photons/scatter.py"))
    rows = example["run_host"](tmp_path)
    assert len(rows) == 5
    for energy, cosine, kept in rows:
        assert [cosine, kept] == pytest.approx(example["exact_means"](energy), abs=1e-3)


def test_the_papers_tables_go_to_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["representative_points", str(tmp_path)])
    runpy.run_path(str(ROOT / "examples/representative_points.py"), run_name="__main__")
    printed = capsys.readouterr().out.splitlines()
    written = [Path(line.split(": ")[0].removeprefix("Wrote ")) for line in printed]
    assert sorted(written) == sorted(tmp_path.iterdir())
    assert sorted(path.suffix for path in written) == [".png", ".png", ".txt"]
    tables = (tmp_path / "tables.txt").read_text(encoding="utf-8")
    assert re.findall(r"Table (\d+)\.", tables) == [str(k) for k in range(1, 11)]
    assert all(value in tables for value in ("0.00392036", "3.1180e-05", "2.126971"))
