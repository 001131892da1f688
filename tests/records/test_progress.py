"""Whether more runs would help, by made-up levels."""

import pytest

from orchestrator.records.progress import gain, has_settled


def levels(doubts, forecast_doubts=(0, 0, 0), drift=0.0):
    return [
        {
            "runs": runs,
            "calibration": {
                "observations": "",
                "matched": True,
                "doubt": doubt,
                "inputs": {"k": {"mean": drift * k, "sd": 1}},
                "forecasts": {"y": {"p05": -1, "p50": 0, "p95": 1, "doubt": of_forecast}},
            },
        }
        for k, (runs, doubt, of_forecast) in enumerate(
            zip((20, 25, 30), doubts, forecast_doubts, strict=True)
        )
    ]


@pytest.mark.parametrize(
    ("history", "expected", "settled"),
    [
        (levels([0.3, 0.01, 0.01]), "nothing", True),
        (levels([0.3, 0.1, 0.05]), "nothing", False),
        (levels([0.5, 0.4, 0.25]), "posterior", False),
        (levels([0.3, 0.3, 0.3]), "nothing", True),  # as with a solver's noise
        (levels([0.3, 0.3, 0.3], drift=0.25), "posterior", False),
        (levels([0.9, 0.9, 0.9]), "posterior", False),
        (levels([0, 0, 0], [0.9, 0.6, 0.3]), "forecasts", False),
        (levels([0, 0, 0], [0.9, 0.9, 0.9]), "nothing", True),
    ],
)
def test_it_goes_by_what_runs_have_been_doing(history, expected, settled):
    assert (gain(history), has_settled(history)) == (expected, settled)
