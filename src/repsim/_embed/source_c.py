"""A plan from `source_plan.py` as a header that is both C99 and C++."""

import re
import zlib
from collections.abc import Iterator
from string import Template

from repsim import _core
from repsim._base.literals import c_literal
from repsim._embed.source_c_quantiles import C_QUANTILES
from repsim._embed.source_plan import Function, Plan, Table, lines_of

_FLOATS_PER_LINE = 4
_INTEGERS_PER_LINE = 12

_HEAD = """\
/* ${name}:
 * $summary.
 *
 * Written by repsim $version. It needs ${library}, and any number of files may include it.
 * The results are those of repsim to the bit, unless the compiler may fuse or reorder
 * arithmetic. -ffast-math also removes the checks for NaN.
 */
#ifndef ${name}_FROM_REPSIM_$checksum
#define ${name}_FROM_REPSIM_$checksum

#include <math.h>
#include <stdint.h>
"""

_FUNCTIONS: dict[Function, str] = {
    **C_QUANTILES,
    "cell": """
/* Return the number of levels below u, which is from 0 to 1. */
static inline int32_t ${name}_cell(double u)
{
    const int32_t slot = (int32_t)(u * $slots);
    int32_t lower = ${name}_guide[slot];
    int32_t upper = ${name}_guide[slot + 1];
    while (lower < upper) {
        const int32_t middle = (lower + upper) / 2;
        if (${name}_levels[middle] < u)
            lower = middle + 1;
        else
            upper = middle;
    }
    return lower;
}
""",
    "index": """
/* Return the position in ${name}_points of the draw for a uniform u, or -1 unless
 * 0 <= u <= 1. A point of zero weight is never drawn. */
static inline int32_t ${name}_index(double u)
{
    return u >= 0 && u <= 1 ? ${name}_positions[${name}_cell(u)] : -1;
}
""",
    "ppf_of_points": """
/* Return the least point at which the CDF reaches u, or NaN unless 0 <= u <= 1. For a
 * uniform u, that is a draw. */
static inline double ${name}_ppf(double u)
{
    const int32_t position = ${name}_index(u);
    return position < 0 ? (double)NAN : ${name}_points[position];
}
""",
    "encode": """
/* Return the position in ${name}_points of the one nearest to x, or -1 if x is NaN.
 * A tie goes to the lower point. */
static inline int32_t ${name}_encode(double x)
{
    int32_t code = 0;
    int32_t remaining = $n_cells;
    while (remaining > 1) {
        const int32_t half = remaining / 2;
        code += half * (${name}_boundaries[code + half - 1] < x);
        remaining -= half;
    }
    return x == x ? code : -1;
}
""",
    "encode_row": """
/* Return the position in ${name}_points of the one nearest to the ${name}_dimension
 * values at x, or -1 if no squared distance is finite. Where two distances differ only by
 * their rounding, repsim may choose the other point. */
static inline int32_t ${name}_encode(const double *x)
{
    int32_t code = -1;
    double least = HUGE_VAL;
    for (int32_t point = 0; point < ${name}_size; point++) {
        double squares = 0;
        for (int32_t axis = 0; axis < ${name}_dimension; axis++) {
            const double offset =
                (x[axis] - ${name}_points[point][axis]) * ${name}_factors[axis];
            squares += offset * offset;
        }
        if (squares < least) {
            least = squares;
            code = point;
        }
    }
    return code;
}
""",
    "ppf_of_rows": """
/* Return the first column of positive weight at which the CDF of the given row reaches u. For
 * a uniform u, that is a draw. It is -1 unless the row exists and 0 <= u <= 1. */
static inline int32_t ${name}_ppf(double u, int64_t given)
{
    if (!(u >= 0 && u <= 1 && given >= 0 && given < ${name}_n_rows))
        return -1;
    const int32_t start = ${name}_starts[given];
    const int32_t n_slots = $slots_per_cell * (${name}_starts[given + 1] - start);
    const int64_t slot = $slots_per_cell * start + $spare_slots * given + (int32_t)(u * n_slots);
    int32_t lower = ${name}_guide[slot];
    int32_t upper = ${name}_guide[slot + 1];
    while (lower < upper) {
        const int32_t middle = (lower + upper) / 2;
        if (${name}_levels[middle] < u)
            lower = middle + 1;
        else
            upper = middle;
    }
    return ${name}_columns[lower];
}
""",
    "uniform": """
/* Return the number, strictly between 0 and 1, that repsim.keyed_uniforms gives. */
static inline double ${name}_uniform(uint64_t id, uint64_t step, uint64_t seed)
{
    uint32_t x[4] = {(uint32_t)id, (uint32_t)(id >> 32), (uint32_t)step, (uint32_t)(step >> 32)};
    uint32_t key[2] = {(uint32_t)seed, (uint32_t)(seed >> 32)};
    for (int i = 0; i < $rounds; i++) {
        const uint64_t product_0 = UINT64_C($multiplier_0) * x[0];
        const uint64_t product_1 = UINT64_C($multiplier_1) * x[2];
        x[0] = (uint32_t)(product_1 >> 32) ^ x[1] ^ key[0];
        x[1] = (uint32_t)product_1;
        x[2] = (uint32_t)(product_0 >> 32) ^ x[3] ^ key[1];
        x[3] = (uint32_t)product_0;
        key[0] += UINT32_C($increment_0);
        key[1] += UINT32_C($increment_1);
    }
    const uint64_t word = (uint64_t)x[1] << 32 | x[0];
    return ((double)(int64_t)(word >> 12) + 0.5) / (double)(UINT64_C(1) << 52);
}
""",
}


def check_name(name: str) -> None:
    """Refuse a name that cannot begin an identifier."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError(
            "name must be a C identifier, of ASCII letters, digits and underscores with "
            f"no digit first, not {name!r}"
        )


def _declare(name: str, table: Table) -> Iterator[str]:
    values = table.values
    is_float = values.dtype.kind == "f"
    element = "double" if is_float else "int32_t"
    per_line = _FLOATS_PER_LINE if is_float else _INTEGERS_PER_LINE
    lengths = "".join(f"[{length}]" for length in values.shape)
    yield f"\n/* {table.comment} */\n"
    yield f"static const {element} {name}_{table.name}{lengths} = {{\n"
    if values.ndim == 1:
        for line in lines_of(list(map(repr, values.tolist())), per_line):
            yield f"    {line},\n"
    else:
        for row in values.tolist():
            lines = lines_of(list(map(repr, row)), per_line)
            yield "    {" + ",\n     ".join(lines) + "},\n"
    yield "};\n"


def _definitions(plan: Plan, name: str) -> Iterator[str]:
    for suffix, size in plan.sizes.items():
        yield f"enum {{ {name}_{suffix} = {size} }};\n"
    for table in plan.tables:
        yield from _declare(name, table)
    literals = {key: c_literal(value) for key, value in plan.numbers.items()}
    for function in plan.functions:
        yield Template(_FUNCTIONS[function]).substitute(
            literals | plan.words, name=name
        )


def write(plan: Plan, name: str) -> Iterator[str]:
    """Yield the parts of the header."""
    body = "".join(_definitions(plan, name))
    # The guard depends on the table. So another law of the same name is an error to the
    # compiler, where a guard of the name alone would drop it without a word.
    checksum = f"{zlib.crc32(body.encode()):08X}"
    yield Template(_HEAD).substitute(
        name=name,
        library="only sqrt (-lm)" if "sqrt(" in body else "no library",
        summary=plan.summary,
        version=_core.version,
        checksum=checksum,
    )
    yield f"\n{body}\n#endif\n"
