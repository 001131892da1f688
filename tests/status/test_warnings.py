from types import SimpleNamespace

import pytest

from orchestrator.records import Attempt, Run
from orchestrator.status.warnings import warnings
from orchestrator.store import Snapshot


def warned(rows, fidelities=None):
    names = enumerate(fidelities or [None] * len(rows), 1)
    runs = [Run({}, fidelity=name, number=n, level=1) for n, name in names]
    attempts = [Attempt(n, 1, 1, 0, "done", rows={"f": k, "g": k}) for n, k in enumerate(rows, 1)]
    header = SimpleNamespace(state="finished", description={"outputs": {}, "costs": {}})
    found = warnings(Snapshot(header, runs, attempts, []))
    return [warning.partition(":")[0] for warning in found]


@pytest.mark.parametrize(
    ("rows", "runs"),
    [
        ([2], []),
        ([80, 100, 140, 95], []),
        ([10, 2], ["Run 2"]),
        ([2, 10, 2, 2, 10, 2], ["Runs 1, 3, 4 and 6"]),
    ],
)
def test_a_table_much_shorter_than_the_others(rows, runs):
    assert warned(rows) == runs


def test_each_fidelity_has_tables_of_its_own_length():
    assert warned([10, 10, 100, 100], ["coarse", "coarse", "fine", "fine"]) == []
