"""The `repsim` command: it prints a comparison, a point set, or a sampler's source."""

import argparse
import sys
from collections.abc import Sequence

from repsim import _core
from repsim._base.points.discrete import Discrete
from repsim._base.types import LawLike
from repsim._embed.source import MAX_NUMBERS, WRITERS, to_source
from repsim._laws.adapter import find_law
from repsim._laws.scipy_laws import shape_names_of
from repsim._quantize.equal_points import quantile_points, random_points
from repsim._quantize.export import FORMATS
from repsim._quantize.moment_points import moment_points
from repsim._quantize.mse_points import mse_points
from repsim._sampling.inverse import InverseSampler
from repsim._study.comparison import compare

_DEFAULT_POINTS = 31  # the most that Fang, Zhou and Wang (2014) tabulate
_DEFAULT_RESAMPLES = 100_000
_FIGURE_DPI = 110
# The choices of --kind, and their names in a title.
_KINDS = {"mse": "MSE", "quantile": "quantile", "random": "random", "moment": "moment"}

# These come from the user's input or set-up, so their message serves better than a
# traceback. The exit status is the one that argparse gives for a bad argument.
_USER_ERRORS = (ValueError, TypeError, ImportError, OSError, MemoryError)
_ERROR_STATUS = 2


def _scipy_law(name: str, parameters: list[float]) -> LawLike:
    """Return the law of this name in scipy.stats, frozen at its shapes, loc and scale."""
    # The import is slow, and --help and --version do without it.
    from scipy import stats

    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"scipy.stats has no law {name!r}; try norm or gamma")

    required = shape_names_of(family)
    optional = ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]
    if not len(required) <= len(parameters) <= len(required) + len(optional):
        bracketed = [f"[{parameter}]" for parameter in optional]
        usage = " ".join(required + bracketed)
        raise ValueError(f"{name} takes --params {usage}")
    return family(*parameters)


def _run_study(options: argparse.Namespace) -> None:
    if options.plot:
        # If Matplotlib is missing, this fails before the work is done.
        from repsim._study.figure import study_figure

    law = _scipy_law(options.law, options.params)
    study = compare(law, options.n, n_resamples=options.resamples, rng=options.seed)
    print(study)
    if options.plot:
        study_figure(study, law).savefig(options.plot, dpi=_FIGURE_DPI)


def _choose_points(law: LawLike, options: argparse.Namespace) -> Discrete:
    if options.kind == "quantile":
        return quantile_points(law, options.n)
    if options.kind == "random":
        return random_points(law, options.n, rng=options.seed)
    if options.kind == "moment":
        return moment_points(law, options.n)
    return mse_points(law, options.n)


def _run_points(options: argparse.Namespace) -> None:
    law = _scipy_law(options.law, options.params)
    points = _choose_points(law, options)

    parameters = ", ".join(map(repr, options.params))
    title = f"{options.n} {_KINDS[options.kind]} points of {options.law}({parameters})"
    format_lines = FORMATS[options.format]
    for line in format_lines(points, title):
        print(line)


def _choose_sampler(law: LawLike, n: int | None) -> Discrete | InverseSampler:
    """Return the law's n optimal points, or by default what draws from the law itself."""
    if n is not None:
        return mse_points(law, n)
    model = find_law(law)
    if model is None or model.kind != "discrete":
        return InverseSampler(law)
    if not model.atoms.is_complete or len(model.atoms.values) > MAX_NUMBERS:
        raise ValueError(
            "this discrete law has too many values to list; `repsim points` with "
            "--kind quantile prints fewer that stand for them"
        )
    return Discrete(model.from_standard(model.atoms.values), model.atoms.masses)


def _run_sampler(options: argparse.Namespace) -> None:
    sampler = _choose_sampler(_scipy_law(options.law, options.params), options.n)
    name = options.law if options.name is None else options.name
    print(to_source(sampler, options.format, name=name), end="")


def _add_point_count(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "-n",
        type=int,
        default=_DEFAULT_POINTS,
        help="number of points (default %(default)s)",
    )


def _add_law(command: argparse.ArgumentParser) -> None:
    """Add the law and its parameters, which every command takes."""
    command.add_argument(
        "law", metavar="LAW", help="a name in scipy.stats, such as norm"
    )
    command.add_argument(
        "--params",
        type=float,
        nargs="+",
        default=[],
        metavar="X",
        help="the law's shapes, then optionally its loc and scale",
    )


def _build_parser() -> argparse.ArgumentParser:
    """Return the parser. Each command stores the function that runs it as `run`."""
    parser = argparse.ArgumentParser(
        prog="repsim", description="Representative points of probability laws."
    )
    parser.add_argument("--version", action="version", version=_core.version)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    study = commands.add_parser("study", help="compare the kinds of points")
    _add_law(study)
    _add_point_count(study)
    study.add_argument(
        "--resamples", type=int, default=_DEFAULT_RESAMPLES, help="default %(default)s"
    )
    study.add_argument("--seed", type=int, default=0, help="default %(default)s")
    study.add_argument("--plot", metavar="FILE", help="save a figure; needs Matplotlib")
    study.set_defaults(run=_run_study)

    points = commands.add_parser(
        "points", help="print an optimal codebook, or other points"
    )
    _add_law(points)
    _add_point_count(points)
    points.add_argument(
        "--kind", choices=list(_KINDS), default="mse", help="default %(default)s"
    )
    points.add_argument(
        "--seed", type=int, default=0, help="for random points; default %(default)s"
    )
    points.add_argument("--format", choices=list(FORMATS), default="table")
    points.set_defaults(run=_run_points)

    sampler = commands.add_parser(
        "sampler", help="print C or Fortran source that draws from a law"
    )
    _add_law(sampler)
    sampler.add_argument(
        "-n", type=int, help="write a codebook of so many optimal points instead"
    )
    sampler.add_argument(
        "--format", choices=list(WRITERS), default="c", help="default %(default)s"
    )
    sampler.add_argument("--name", help="the NAME of NAME_ppf (default LAW)")
    sampler.set_defaults(run=_run_sampler)
    return parser


def _as_value(argument: str) -> str:
    """Keep argparse from taking -inf or -1e3 for an option, by a space that numbers allow."""
    try:
        float(argument)
    except ValueError:
        return argument
    return " " + argument if argument.startswith("-") else argument


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command on these arguments, or on sys.argv, and return its exit status."""
    given = sys.argv[1:] if arguments is None else arguments
    options = _build_parser().parse_args([_as_value(argument) for argument in given])
    try:
        options.run(options)
    except _USER_ERRORS as error:
        print(f"repsim: error: {error}", file=sys.stderr)
        return _ERROR_STATUS
    return 0
