"""Write values of the elementary functions, correctly rounded by mpmath, at points that are hard to get right.

usage: python3 elementary.py [POINTS] > elementary.csv
"""
import math
import random
import sys

import mpmath

mpmath.mp.prec = 300
random.seed(1)
count = int(sys.argv[1]) if len(sys.argv) > 1 else 4


def signed(v):
    return random.choice((-1, 1)) * v


def plain():
    return random.uniform(-3, 3)


def small():
    return signed(2 ** random.uniform(-60, -3))


def any_size():
    return signed(2 ** random.uniform(-1000, 1000))


def subnormal():
    return 2 ** random.uniform(-1074, -1022)


def near_one():
    return signed(1 + small())


def near_axis():
    return signed(round(10 ** random.uniform(0, 7.5))) * math.pi / 2 + random.choice((0, small()))


def within(limit):
    return lambda: random.uniform(-limit, limit)


PLACES = {
    "sqrt": [any_size, subnormal], "cbrt": [any_size, subnormal], "exp": [within(708)], "expm1": [within(708)],
    "log": [any_size, subnormal, near_one], "log1p": [any_size, near_one],
    "sin": [near_axis, within(1e5)], "cos": [near_axis, within(1e5)], "tan": [near_axis],
    "asin": [near_one], "acos": [near_one], "atan": [any_size], "atan2": [any_size],
    "sinh": [within(30), within(708)], "cosh": [within(708)], "tanh": [within(30)],
    "asinh": [any_size], "acosh": [any_size, near_one], "atanh": [near_one], "erf": [within(7)], "erfc": [within(26)],
}


def exact(name, x, y):
    if name == "atan2":
        return mpmath.atan2(y, x)
    if name == "cbrt":
        return mpmath.sign(x) * mpmath.cbrt(abs(x))
    return getattr(mpmath, name)(x)


for name, places in PLACES.items():
    for place in [plain, small] + places:
        points = [(place(), place() if name == "atan2" else 0) for _ in range(8 * count)]
        rows = [(x, y, exact(name, x, y)) for x, y in points]
        for x, y, value in [row for row in rows if not row[2].imag and 1e-300 < abs(row[2]) < 1e308][:count]:
            print(f"{name},{x!r},{y!r},{float(value)!r}")
