"""A plan from `source_plan.py` as a Fortran 2008 module, in free form.

The standard allows 63 characters in a name, 132 in a line, and 255 continuation lines.
"""

import math
import re
from collections.abc import Iterator
from string import Template

from repsim import _core
from repsim._base.literals import fortran_literal
from repsim._embed.source_fortran_quantiles import FORTRAN_QUANTILES
from repsim._embed.source_plan import Function, Plan, Table, lines_of

_MAX_NAME_LENGTH = 63 - len("_boundaries")
_FLOATS_PER_LINE = 3
_INTEGERS_PER_LINE = 12
_VALUES_PER_STATEMENT = 200 * _FLOATS_PER_LINE
# The module's name would hide any of these, which it uses itself.
_NAMES_IN_USE = (
    "huge",
    "int",
    "int64",
    "iso_fortran_env",
    "min",
    "real64",
    "sum",
    "transfer",
)
# So would these, which only some functions use.
_NAMES_IN_FUNCTIONS: dict[Function, tuple[str, ...]] = {
    "uniform": ("ibits", "ieor", "real"),
    "on_ramp": ("max", "sqrt"),
    "count_below": ("abs", "max", "merge", "sqrt"),
}
# What each function adds to the module's public names.
_PUBLIC_SUFFIXES: dict[Function, str] = {
    "ppf_of_pieces": "ppf",
    "ppf_of_number": "ppf",
    "ppf_between_laws": "ppf",
    "ppf_between_bounds": "between",
    "index": "index",
    "ppf_of_points": "ppf",
    "encode": "encode",
    "encode_row": "encode",
    "ppf_of_rows": "ppf",
    "uniform": "uniform",
}

_HEAD = """\
! ${name}:
! $summary.
!
! Written by repsim $version. It needs no library. Its arrays count from 0, as Python's do.
! The results are those of repsim to the bit, unless the compiler may fuse or reorder arithmetic.
module ${name}
  use, intrinsic :: iso_fortran_env, only: int64, real64
  implicit none
  private
"""

_FUNCTIONS: dict[Function, str] = {
    **FORTRAN_QUANTILES,
    "cell": """
  ! The number of levels below u, which is from 0 to 1.
  pure function ${name}_cell(u) result(lower)
    real(real64), intent(in) :: u
    integer :: lower, upper, middle, slot
    slot = int(u * $slots)
    lower = ${name}_guide(slot)
    upper = ${name}_guide(slot + 1)
    do while (lower < upper)
      middle = (lower + upper) / 2
      if (${name}_levels(middle) < u) then
        lower = middle + 1
      else
        upper = middle
      end if
    end do
  end function
""",
    "index": """
  ! The position among the points of the draw for a uniform u, or -1 unless 0 <= u <= 1.
  ! A point of zero weight is never drawn.
  elemental function ${name}_index(u) result(position)
    real(real64), intent(in) :: u
    integer :: position, cell
    position = -1
    if (u >= 0 .and. u <= 1) then
      cell = ${name}_cell(u)
      position = ${name}_positions(cell)
    end if
  end function
""",
    "ppf_of_points": """
  ! The least point at which the CDF reaches u, or NaN unless 0 <= u <= 1.
  ! For a uniform u, that is a draw.
  elemental function ${name}_ppf(u) result(x)
    real(real64), intent(in) :: u
    real(real64) :: x
    integer :: position
    position = ${name}_index(u)
    if (position < 0) then
      x = $nan
    else
      x = ${name}_points(position)
    end if
  end function
""",
    "encode": """
  ! The position of the point nearest to x, or -1 if x is NaN. A tie goes to the lower point.
  elemental function ${name}_encode(x) result(code)
    real(real64), intent(in) :: x
    integer :: code, remaining, half
    code = 0
    remaining = $n_cells
    do while (remaining > 1)
      half = remaining / 2
      if (${name}_boundaries(code + half - 1) < x) code = code + half
      remaining = remaining - half
    end do
    if (.not. (x < 0 .or. x >= 0)) code = -1
  end function
""",
    "encode_row": """
  ! The position of the point nearest to x, or -1 if no squared distance is finite.
  ! Where two distances differ only by their rounding, repsim may choose the other point.
  pure function ${name}_encode(x) result(code)
    real(real64), intent(in) :: x(${name}_dimension)
    real(real64) :: least, squares
    integer :: code, point
    code = -1
    least = huge(least)
    do point = 0, ${name}_size - 1
      squares = sum(((x - ${name}_points(:, point)) &
        * ${name}_factors)**2)
      if (squares < least) then
        least = squares
        code = point
      end if
    end do
  end function
""",
    "ppf_of_rows": """
  ! The first column of positive weight at which the CDF of the given row reaches u. For a uniform
  ! u, that is a draw. It is -1 unless the row exists and 0 <= u <= 1.
  elemental function ${name}_ppf(u, given) result(column)
    real(real64), intent(in) :: u
    integer, intent(in) :: given
    integer :: column, start, n_slots, slot, lower, upper, middle
    column = -1
    if (.not. (u >= 0 .and. u <= 1)) return
    if (given < 0 .or. given >= ${name}_n_rows) return
    start = ${name}_starts(given)
    n_slots = $slots_per_cell * (${name}_starts(given + 1) - start)
    slot = $slots_per_cell * start + $spare_slots * given + int(u * n_slots)
    lower = ${name}_guide(slot)
    upper = ${name}_guide(slot + 1)
    do while (lower < upper)
      middle = (lower + upper) / 2
      if (${name}_levels(middle) < u) then
        lower = middle + 1
      else
        upper = middle
      end if
    end do
    column = ${name}_columns(lower)
  end function
""",
    "uniform": """
  ! The upper and the lower 32 bits of the product of two 32-bit words. Fortran has no unsigned
  ! integers, so it is made in two parts, neither of which can overflow.
  pure subroutine ${name}_multiply(a, b, upper, lower)
    integer(int64), intent(in) :: a, b
    integer(int64), intent(out) :: upper, lower
    integer(int64) :: small, large
    small = a * ibits(b, 0, 16)
    large = a * ibits(b, 16, 16) + ibits(small, 16, 32)
    upper = ibits(large, 16, 32)
    lower = ibits(large, 0, 16) * 2_int64**16 + ibits(small, 0, 16)
  end subroutine

  ! The number, strictly between 0 and 1, that repsim.keyed_uniforms gives. For an argument of
  ! 2**63 or more, pass it less 2**64.
  elemental function ${name}_uniform(id, step, seed) result(u)
    integer(int64), intent(in) :: id, step, seed
    real(real64) :: u
    integer(int64) :: x(0:3), key(0:1), upper(0:1), lower(0:1)
    integer :: i
    x = [ibits(id, 0, 32), ibits(id, 32, 32), ibits(step, 0, 32), ibits(step, 32, 32)]
    key = [ibits(seed, 0, 32), ibits(seed, 32, 32)]
    do i = 1, $rounds
      call ${name}_multiply(${multiplier_0}_int64, x(0), upper(0), lower(0))
      call ${name}_multiply(${multiplier_1}_int64, x(2), upper(1), lower(1))
      x(0) = ieor(ieor(upper(1), x(1)), key(0))
      x(1) = lower(1)
      x(2) = ieor(ieor(upper(0), x(3)), key(1))
      x(3) = lower(0)
      key(0) = ibits(key(0) + ${increment_0}_int64, 0, 32)
      key(1) = ibits(key(1) + ${increment_1}_int64, 0, 32)
    end do
    u = (real(x(1) * 2_int64**20 + ibits(x(0), 12, 20), real64) + 0.5_real64) / 2.0_real64**52
  end function
""",
}


def check_name(name: str) -> None:
    """Refuse a name that the module cannot have."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise ValueError(
            "name must be a Fortran identifier, of ASCII letters, digits and underscores "
            f"with a letter first, not {name!r}"
        )
    if len(name) > _MAX_NAME_LENGTH:
        raise ValueError(
            f"name is longer than the limit of {_MAX_NAME_LENGTH} characters"
        )
    _check_unused(name, _NAMES_IN_USE)


def _check_unused(name: str, names_in_use: tuple[str, ...]) -> None:
    if name.lower() in names_in_use:
        raise ValueError(f"name {name!r} is one of Fortran's own; try 'my_{name}'")


def _statements(
    array: str, literals: list[str], per_line: int, column: str
) -> Iterator[str]:
    """Yield the DATA statements for a vector, or for the column of a matrix such as ", 3"."""
    for start in range(0, len(literals), _VALUES_PER_STATEMENT):
        part = literals[start : start + _VALUES_PER_STATEMENT]
        body = ", &\n    ".join(lines_of(part, per_line))
        yield f"  data {array}({start}:{start + len(part) - 1}{column}) / &\n    {body} /\n"


def _declare(name: str, table: Table) -> Iterator[str]:
    values = table.values
    array = f"{name}_{table.name}"
    is_float = values.dtype.kind == "f"
    element = "real(real64)" if is_float else "integer"
    access = ", public, protected" if table.is_public else ""
    # Fortran's first index varies fastest, so a row of NumPy's is a column here.
    bounds = ", ".join(f"0:{length - 1}" for length in reversed(values.shape))
    yield f"\n  ! {table.comment}\n  {element}{access} :: {array}({bounds})\n"
    if not is_float:
        yield from _statements(
            array, list(map(str, values.tolist())), _INTEGERS_PER_LINE, ""
        )
        return
    for position, row in enumerate(values.reshape(-1, values.shape[-1]).tolist()):
        column = f", {position}" if values.ndim > 1 else ""
        yield from _statements(
            array, list(map(fortran_literal, row)), _FLOATS_PER_LINE, column
        )


def write(plan: Plan, name: str) -> Iterator[str]:
    """Yield the parts of the module."""
    for function in plan.functions:
        _check_unused(name, _NAMES_IN_FUNCTIONS.get(function, ()))
    yield Template(_HEAD).substitute(
        name=name, summary=plan.summary, version=_core.version
    )
    for function in plan.functions:
        if function in _PUBLIC_SUFFIXES:
            yield f"  public :: {name}_{_PUBLIC_SUFFIXES[function]}\n"
    yield "\n"
    for suffix, size in plan.sizes.items():
        yield f"  integer, parameter, public :: {name}_{suffix} = {size}\n"
    for table in plan.tables:
        yield from _declare(name, table)
    yield "\ncontains\n"
    numbers = plan.numbers | {"nan": math.nan}
    literals = {key: fortran_literal(value) for key, value in numbers.items()}
    for function in plan.functions:
        yield Template(_FUNCTIONS[function]).substitute(
            literals | plan.words, name=name
        )
    yield f"\nend module {name}\n"
