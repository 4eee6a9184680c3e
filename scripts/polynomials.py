"""Print src/repsim/_simd/polynomials.h, the constants of the numerical kernels."""

import mpmath as mp

mp.mp.dps = 50
PIVOT = 5


def exp2_slope(r):
    return (mp.power(2, r) - 1) / r if r else mp.log(2)


def scaled_tail(t):
    z = PIVOT * (1 + t) / (1 - t)
    return mp.ncdf(-z) * mp.exp(z * z / 2) * (z + PIVOT)


def gauss_legendre(n):
    def legendre(x):
        return mp.legendre(n, x)

    guesses = [-mp.cos(mp.pi * (k + 0.75) / (n + 0.5)) for k in range(n)]
    roots = [mp.findroot(legendre, x, solver="newton") for x in guesses]
    weights = [1 / ((1 - x * x) * mp.diff(legendre, x) ** 2) for x in roots]
    return [(1 + x) / 2 for x in roots], weights


def show(name, comment, values):
    print(f"/* {comment} */\nstatic const double {name}[] = {{")
    for i in range(0, len(values), 3):
        print("   ", *(f"{float(v)!r}," for v in values[i : i + 3]))
    print("};\n")


print("/* Written by scripts/polynomials.py. Highest coefficients come first. */")
print("#pragma once\n\n#define COUNT(array) (int)(sizeof array / sizeof *array)")
print(f"#define TAIL_PIVOT {PIVOT}.0\n")
show("EXP2", "(2^r - 1) / r on [-1/2, 1/2]", mp.chebyfit(exp2_slope, [-0.5, 0.5], 10))
show(
    "EXP2_FINE",
    "The same on [-1/32, 1/32]",
    mp.chebyfit(exp2_slope, [-1 / 32, 1 / 32], 6),
)
show("EXP2_STEPS", "2^(k / 16)", [mp.power(2, mp.mpf(k) / 16) for k in range(16)])
show(
    "TAIL",
    "Phi(-z) exp(z^2 / 2) (z + pivot) in (z - pivot) / (z + pivot), for z up to 45",
    mp.chebyfit(scaled_tail, [-1, 0.8], 21),
)
quarter = [0, (mp.pi / 4) ** 2]
show(
    "SINE",
    "sin(t) / t in t^2, to pi / 4",
    mp.chebyfit(lambda v: mp.sinc(mp.sqrt(v)), quarter, 7),
)
show("COSINE", "cos(t) likewise", mp.chebyfit(lambda v: mp.cos(mp.sqrt(v)), quarter, 8))
show(
    "LOG",
    "log((1 + s) / (1 - s)) / s in s^2, for ratios up to the root of 2",
    mp.chebyfit(lambda v: 2 * mp.atanh(mp.sqrt(v)) / mp.sqrt(v), [0, 0.0295], 8),
)
nodes, weights = gauss_legendre(10)
show("GAUSS_NODES", "Gauss-Legendre nodes on [0, 1]", nodes)
show("GAUSS_WEIGHTS", "Their weights", weights)
