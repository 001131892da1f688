"""The ten open benchmark problems: formula, box and run budget.

Each function maps an (m, d) array in the box's units to m responses.
peers.json holds the errors that other tools reach on them.
"""

import numpy as np


def busby(X):
    """Busby, Farmer and Iske, section 8.1, with the pole at the origin removed."""
    x, y, z = X.T
    return 7 * np.sinc(np.hypot(x, y) / np.pi) + 3 * np.sqrt(abs(x - y)) + 0.01 * z


def franke(X):
    x, y = 9 * X.T
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def bump(X):
    """Gramacy and Lee's exponential: all the variation sits in one quadrant."""
    x, y = X.T
    return x * np.exp(-x * x - y * y)


def ishigami(X):
    a, b, c = X.T
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def fault(X):
    """A steep front and a jump. Made up for this suite."""
    h, good, poor = X.T
    front = 1 - 0.6 * np.tanh(12 * (poor - 0.25 - 0.2 * h))
    return 10 * good * front + 4 * np.sqrt(poor) + 3 * (h > 0.7) * (poor < 0.4)


def otl(X):
    b1, b2, f, c1, c2, beta = X.T
    v, k = 12 * b2 / (b1 + b2), beta * (c2 + 9)
    return ((v + 0.74) * k + 11.35 * f + 0.74 * f * k / c1) / (k + f)


def piston(X):
    M, S, V0, k, P0, Ta, T0 = X.T
    A = P0 * S + 19.62 * M - k * V0 / S
    V = S / (2 * k) * (np.sqrt(A * A + 4 * k * P0 * V0 * Ta / T0) - A)
    return 2 * np.pi * np.sqrt(M / (k + S * S * P0 * V0 * Ta / (T0 * V * V)))


def borehole(X):
    rw, r, Tu, Hu, Tl, Hl, L, Kw = X.T
    ln = np.log(r / rw)
    return 2 * np.pi * Tu * (Hu - Hl) / (ln * (1 + 2 * L * Tu / (ln * rw**2 * Kw) + Tu / Tl))


def wing(X):
    Sw, Wf, A, sweep, q, taper, tc, Nz, Wd, Wp = X.T
    c = np.cos(np.radians(sweep))
    shape = (A / c**2) ** 0.6 * taper**0.04 * (100 * tc / c) ** -0.3
    return 0.036 * Sw**0.758 * Wf**0.0035 * q**0.006 * shape * (Nz * Wd) ** 0.49 + Sw * Wp


def welch(X):
    """Welch et al. 1992: six strong inputs, twelve weak ones, and x8 and x16 unused."""
    x = dict(enumerate(X.T, start=1))
    weak = {
        2: 0.05,
        3: 0.08,
        6: -0.03,
        7: 0.03,
        9: -0.09,
        10: -0.01,
        11: -0.07,
        14: -0.04,
        15: 0.06,
        17: -0.01,
        18: -0.03,
    }
    strong = 5 * x[12] / (1 + x[1]) + 5 * (x[4] - x[20]) ** 2 + x[5] + 40 * x[19] ** 3 - 5 * x[19]
    return strong + 0.25 * x[13] ** 2 + sum(c * x[j] for j, c in weak.items())


# name: (function, box, runs)
PROBLEMS = {
    "busby": (busby, [(-8, 8)] * 3, 100),
    "franke": (franke, [(0, 1)] * 2, 60),
    "bump": (bump, [(-2, 6)] * 2, 60),
    "ishigami": (ishigami, [(-np.pi, np.pi)] * 3, 100),
    "fault": (fault, [(0, 1)] * 3, 146),
    "otl": (otl, [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)], 100),
    "piston": (
        piston,
        [
            (30, 60),
            (0.005, 0.02),
            (0.002, 0.01),
            (1000, 5000),
            (90000, 110000),
            (290, 296),
            (340, 360),
        ],
        120,
    ),
    "borehole": (
        borehole,
        [
            (0.05, 0.15),
            (100, 50000),
            (63070, 115600),
            (990, 1110),
            (63.1, 116),
            (700, 820),
            (1120, 1680),
            (9855, 12045),
        ],
        120,
    ),
    "wing": (
        wing,
        [
            (150, 200),
            (220, 300),
            (6, 10),
            (-10, 10),
            (16, 45),
            (0.5, 1),
            (0.08, 0.18),
            (2.5, 6),
            (1700, 2500),
            (0.025, 0.08),
        ],
        120,
    ),
    "welch": (welch, [(-0.5, 0.5)] * 20, 160),
}
