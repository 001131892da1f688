"""Auto-ignition of steam-diluted hydrogen and air at constant volume, over shock-tube
conditions and with three uncertain reaction rates. Simulated by Cantera (h2o2.yaml)."""

import numpy as np

INPUTS = {
    "temperature": (950.0, 1400.0),  # K
    "pressure": (1.0, 40.0, "log"),  # atm
    "equivalence_ratio": (0.4, 2.0, "log"),
    "steam_fraction": (0.0, 0.2),  # by mole
    "branching_rate": (0.8, 1.25, "log"),  # the rates are multipliers
    "recombination_rate": (0.67, 1.5, "log"),
    "peroxide_rate": (0.33, 3.0, "log"),
}
OUTPUTS = ["delay", "final_temperature"]  # s, K
TIMES = np.geomspace(1e-6, 1.0, 121)  # s
CURVES = {"temperature_history": TIMES}  # K
RUNS = 70

REACTIONS = {  # positions in the mechanism
    "branching_rate": [10],  # H + O2 = O + OH
    "recombination_rate": [5, 6, 7, 8, 9],  # H + O2 + M = HO2 + M
    "peroxide_rate": [18],  # H + H2O2 = HO2 + H2
}


def simulate(**inputs: float) -> dict:
    import cantera as ct

    gas = ct.Solution("h2o2.yaml", transport_model=None)
    for name, reactions in REACTIONS.items():
        for reaction in reactions:
            gas.set_multiplier(inputs[name], reaction)
    gas.set_equivalence_ratio(inputs["equivalence_ratio"], "H2", "O2:1, N2:3.76")
    moles = gas.X * (1 - inputs["steam_fraction"])
    moles[gas.species_index("H2O")] = inputs["steam_fraction"]
    gas.TPX = inputs["temperature"], inputs["pressure"] * ct.one_atm, moles

    reactor = ct.IdealGasReactor(gas, clone=False)
    network = ct.ReactorNet([reactor])
    times, temperatures = [0.0], [reactor.T]
    while times[-1] < TIMES[-1]:
        times.append(network.step())
        temperatures.append(reactor.T)

    # Ignition is the first rise of 400 K.
    threshold = temperatures[0] + 400.0
    i = int(np.argmax(np.array(temperatures) > threshold))
    delay = np.interp(threshold, temperatures[i - 1 : i + 1], times[i - 1 : i + 1]) if i else np.nan
    history = np.interp(TIMES, times, temperatures)
    return {
        "delay": float(delay),
        "final_temperature": float(history[-1]),
        "temperature_history": history,
    }
