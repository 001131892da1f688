"""A star passes a giant planet's system and disturbs its orbit. Integrated by REBOUND."""

import numpy as np

INPUTS = {
    "mass": (0.2, 2.0, "log"),  # of the passing star, in the host's
    "distance": (3.0, 8.0),  # of closest approach, in radii of the orbit
    "eccentricity": (1.1, 4.0),  # of the passage
    "inclination": (0.0, 90.0),  # degrees
    "periapsis": (0.0, 90.0),  # degrees, of the passage
    "own_eccentricity": (0.05, 0.3),  # of the planet
}
OUTPUTS = ["final_eccentricity", "tilt"]  # of the planet's orbit; degrees
RUNS = 80
PARTS = {"e": {"each": ["x", "y", "z"]}, "i": {"each": ["x", "y"]}}  # the vectors of the two
FORMULAS = {"final_eccentricity": "sqrt(sum(e ** 2))", "tilt": "sqrt(sum(i ** 2))"}

SPAN = 150.0  # before and after the closest approach; an orbit takes 2π


def simulate(**inputs: float) -> dict:
    import rebound

    system = rebound.Simulation()
    system.add(m=1.0)
    system.add(m=1e-3, a=1.0, e=inputs["own_eccentricity"])
    system.add(
        m=inputs["mass"],
        a=inputs["distance"] / (1 - inputs["eccentricity"]),
        e=inputs["eccentricity"],
        inc=np.radians(inputs["inclination"]),
        omega=np.radians(inputs["periapsis"]),
        T=SPAN,
    )
    system.move_to_com()
    system.integrate(2 * SPAN)
    orbit = system.particles[1].orbit(primary=system.particles[0])
    tilt = float(np.degrees(orbit.inc))
    return {
        "final_eccentricity": orbit.e,
        "tilt": tilt,
        "e": [orbit.evec.x, orbit.evec.y, orbit.evec.z],
        "i": [tilt * np.cos(orbit.Omega), tilt * np.sin(orbit.Omega)],
    }
