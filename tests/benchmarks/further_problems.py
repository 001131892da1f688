"""More test functions, as name: (function, box, runs), like the reference problems.

AutoKriging was shaped on those and on TUNING. HELD_OUT only checks it: tune nothing there.
Each function maps an (m, d) array in the box's units to m responses. Those with no author named
imitate what simulators do: kinks, plateaus, fronts and ridges that lie across the axes.
"""

import numpy as np


def cube(d):
    return [(0, 1)] * d


def branin(X):
    a, b = X.T
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def friedman(X):
    a, b, c, d, e = X.T[:5]
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def hartmann3(X):
    rates = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    squares = (X[:, None] - 1e-4 * np.array(centres)) ** 2
    return -np.exp(-np.sum(rates * squares, axis=2)) @ [1, 1.2, 3, 3.2]


def robot_arm(X):
    """An and Owen: the reach of four segments, given their angles and lengths."""
    return np.abs(np.sum(X[:, 4:] * np.exp(1j * np.cumsum(X[:, :4], axis=1)), axis=1))


def sobol_g(X):
    a = np.array([0, 1, 4.5, 9, 99, 99])
    return np.prod((np.abs(4 * X - 2) + a) / (1 + a), axis=1)


def corner_peak(X):
    """Genz's corner peak."""
    return (1 + X @ [1.2, 0.8, 0.5, 0.3, 0.2]) ** -6.0


def oblique_kink(X):
    a, b, c = X.T
    return 2 * np.abs(a + 0.7 * b - 0.4 * c - 0.6) * (1 + 0.5 * c) + np.sin(3 * b)


def two_regimes(X):
    a, b, c, d = X.T
    return np.minimum(np.exp(a) * (1 + b * c), 1.2 + 2 * np.sqrt(0.1 + d) * (1 - 0.5 * a * b))


def capped_rate(X):
    a, b, c, d = X.T
    return np.minimum((0.3 + a) * np.exp(1.2 * b) / (0.6 + c * d) + 0.3 * np.sin(4 * d), 2.4)


def oblique_front(X):
    a, b, c, d = X.T
    return np.tanh(10 * (a - 0.8 * b + 0.5 * c - 0.3)) * (1 + 0.4 * d) + b * c


def curved_front(X):
    a, b = X.T
    return np.arctan(25 * (np.hypot(a + 0.05, b + 0.05) - 0.7))


def oblique_jump(X):
    a, b, c = X.T
    return np.cos(2 * a + b) + c**2 + (1 + 0.5 * c) * (a + b - 0.6 * c > 0.8)


def sharp_ridge(X):
    a, b, c, d, e = X.T
    return 1 / (1 + 40 * (a - b + 0.5 * c - 0.4 * d) ** 2) + 0.3 * e * a


def two_directions(X):
    u = X @ [0.8, -0.5, 0.3, 0.6, -0.2, 0.4, 0.1, -0.7]
    v = X @ [0.1, 0.6, -0.7, 0.2, 0.5, 0.3, -0.4, 0.2]
    return np.sin(3 * u) + u * np.exp(v)


def resonance(X):
    """The amplitude of a driven, damped oscillator."""
    mass, stiffness, damping, frequency = X.T
    return 1 / np.hypot(stiffness - mass * frequency**2, damping * frequency)


def chirp(X):
    """Xiong and others: waves that shorten towards one end."""
    x = X[:, 0] - 0.9
    return np.sin(30 * x**4) * np.cos(2 * x) + x / 2


def cone(X):
    """Genz's continuous family."""
    return np.exp(-np.abs(X - [0.4, 0.65, 0.3]) @ [3, 2, 1.5])


def solver_noise(X):
    """A smooth response with the jitter of a loose tolerance."""
    a, b, c, d = X.T
    return np.exp(a * b) + np.sin(3 * c) * d + 0.02 * np.sin(1e4 * (X @ [1.1, 2.3, 3.7, 5.9]))


def few_of_many(X):
    return np.sin(5 * X[:, 3] * X[:, 17]) + X[:, 17] ** 2


def forrester(X):
    return (6 * X[:, 0] - 2) ** 2 * np.sin(12 * X[:, 0] - 4)


def currin(X):
    a, b = X.T
    ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
    return -np.expm1(-0.5 / np.maximum(b, 1e-12)) * ratio


def dette_pepelyshev(X):
    a, b, c = X.T[:3]
    tail = np.log1p(np.cumsum(X[:, 2:], axis=1))[:, 1:] @ np.arange(4, 9)
    valley = 4 * (a - 2 + 8 * b - 8 * b**2) ** 2 + (3 - 4 * b) ** 2
    return valley + 16 * np.sqrt(c + 1) * (2 * c - 1) ** 2 + tail


def park(X):
    a, b, c, d = X.T
    return (np.sqrt(a**2 + (b + c**2) * d) - a) / 2 + (a + 3 * d) * np.exp(1 + np.sin(c))


def ackley(X):
    radius, ripple = np.sqrt(np.mean(X**2, axis=1)), np.mean(np.cos(2 * np.pi * X), axis=1)
    return 20 + np.e - 20 * np.exp(-0.2 * radius) - np.exp(ripple)


def product_peak(X):
    """Genz's product peak."""
    return np.prod(1 / (np.array([4, 3, 2.5, 2]) ** -2.0 + (X - [0.3, 0.6, 0.5, 0.8]) ** 2), axis=1)


def cantilever(X):
    """The deflection of a beam's tip under two loads."""
    width, height, modulus, across, down = X.T
    return 4e6 / (modulus * width * height) * np.hypot(down / height**2, across / width**2)


def weakest_link(X):
    a, b, c = X.T
    return np.minimum.reduce([1 + a - b**2, 0.4 + b + 0.5 * a * c, 1.6 - c - 0.3 * np.sin(3 * a)])


def overflow(X):
    """Nothing spills until a river's level passes its dyke."""
    flow, roughness, slope, width, dyke = X.T
    return np.maximum((flow / (width * roughness * np.sqrt(slope))) ** 0.6 - dyke, 0)


def saturating(X):
    a, b, c = X.T
    return np.clip(1.5 * a * np.exp(b) - 1.2 * np.cos(2 * c) * (1 - a * b), 0, 2)


def ignition(X):
    a, b, c = X.T
    return (2 + b) / (1 + np.exp(-18 * (a * (1 + c) - 0.5 - 0.4 * b**2))) + 0.5 * c


def inclusion(X):
    a, b = X.T
    return np.sin(2 * a) * b + 1.5 * ((a - 0.6) ** 2 + 1.5 * (b - 0.45) ** 2 < 0.09)


def bent_valley(X):
    a, b, c, d = X.T
    return np.exp(-12 * (b - 0.3 - 0.5 * a**2 + 0.3 * c) ** 2) * (1 + d) + 0.4 * a


def hinge(X):
    load = X @ [0.9, 0.7, -0.6, 0.5, 0.3, -0.2] - 0.9
    return 3 * np.maximum(load, 0) + np.log1p(X[:, 0] + 2 * X[:, 2] * X[:, 5])


def ringing(X):
    """A damped oscillator's position at a given time."""
    decay, frequency, time = X.T
    return np.exp(-decay * time) * np.cos(frequency * time)


def fading_inputs(X):
    weights = 0.7 ** np.arange(X.shape[1])
    return np.sin(2 * X @ weights) + X**2 @ weights[::-1] / 4


TUNING = {
    "chirp": (chirp, cube(1), 25),
    "branin": (branin, [(-5, 10), (0, 15)], 40),
    "curved_front": (curved_front, cube(2), 70),
    "hartmann3": (hartmann3, cube(3), 80),
    "cone": (cone, cube(3), 100),
    "oblique_kink": (oblique_kink, cube(3), 90),
    "oblique_jump": (oblique_jump, cube(3), 120),
    "two_regimes": (two_regimes, cube(4), 110),
    "capped_rate": (capped_rate, cube(4), 100),
    "oblique_front": (oblique_front, cube(4), 110),
    "resonance": (resonance, [(0.8, 1.2), (0.8, 1.5), (0.15, 0.4), (0.5, 1.6)], 120),
    "solver_noise": (solver_noise, cube(4), 80),
    "sharp_ridge": (sharp_ridge, cube(5), 120),
    "corner_peak": (corner_peak, cube(5), 80),
    "sobol_g": (sobol_g, cube(6), 120),
    "friedman": (friedman, cube(7), 90),
    "two_directions": (two_directions, cube(8), 120),
    "robot_arm": (robot_arm, [(0, 2 * np.pi)] * 4 + cube(4), 160),
    "few_of_many": (few_of_many, cube(30), 80),
}

HELD_OUT = {
    "forrester": (forrester, cube(1), 12),
    "currin": (currin, cube(2), 40),
    "inclusion": (inclusion, cube(2), 90),
    "ackley": (ackley, [(-2, 2)] * 2, 100),
    "weakest_link": (weakest_link, cube(3), 100),
    "saturating": (saturating, cube(3), 90),
    "ignition": (ignition, cube(3), 100),
    "ringing": (ringing, [(0.1, 1), (1, 3), (0, 5)], 100),
    "park": (park, cube(4), 60),
    "product_peak": (product_peak, cube(4), 100),
    "bent_valley": (bent_valley, cube(4), 110),
    "cantilever": (cantilever, [(2, 4), (2, 4), (2.5e7, 3.3e7), (200, 800), (700, 1300)], 80),
    "overflow": (overflow, [(500, 3000), (15, 45), (5e-4, 2e-3), (280, 320), (2, 4)], 100),
    "hinge": (hinge, cube(6), 120),
    "dette_pepelyshev": (dette_pepelyshev, cube(8), 120),
    "fading_inputs": (fading_inputs, cube(15), 150),
}
