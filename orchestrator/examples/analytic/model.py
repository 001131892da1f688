"""The test function in section 8.1 of Busby, Farmer and Iske (2007)."""

import math


def simulate(x: float, y: float, z: float) -> float:
    """Return one number or, for several outputs, a mapping such as {"f": 1.0, "g": 2.0}."""
    r = math.hypot(x, y)
    ripple = math.sin(r) / r if r else 1.0  # its limit at the origin, where the paper has a pole
    return 7 * ripple + 3 * math.sqrt(abs(x - y)) + 0.01 * z
