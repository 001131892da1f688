import json
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator.dashboard import page, report
from orchestrator.dashboard.encoding import encode, rounded
from orchestrator.errors import InputError
from orchestrator.spec.space import Space

CUBE = Space.from_bounds([(0, 1)] * 3)


def names_in(path):
    return set(re.findall(r'id="document:([\w/]+)"', path.read_text(encoding="utf-8")))


def test_a_report_holds_everything_that_fits_and_always_the_last_level(
    driver, tmp_path, monkeypatch
):
    campaign = driver(CUBE, {"y": {}}, lambda a, b, c: {"y": math.sin(4 * a) * b + c})
    campaign.start().advance().advance().advance()
    whole, cut = tmp_path / "whole.html", tmp_path / "cut.html"
    report.write_report(campaign.store, whole)
    assert sum(name.startswith("surface") for name in names_in(whole)) == 3 * 3

    limit = len(page.standalone("", {}).encode()) + 60_000
    monkeypatch.setattr(report, "_BYTES", limit)
    report.write_report(campaign.store, cut)
    assert cut.stat().st_size <= limit
    assert {"runs", "level/3", "slices/3/0", "analysis/3/0"} < names_in(cut) < names_in(whole)


def test_a_report_that_cannot_be_made_says_why(driver, tmp_path):
    store = driver(CUBE, {"y": {}}, None).store
    with pytest.raises(InputError, match="existing folder"):
        report.write_report(store, tmp_path / "absent" / "report.html")
    with pytest.raises(InputError, match="no campaign called test"):
        report.write_report(store, tmp_path / "report.html")


@given(st.floats(-1e12, 1e12), st.floats(1e-2, 1e6))
def test_rounding_keeps_the_differences_between_numbers(offset, spread):
    values = offset + spread * np.linspace(0, 1, 7)
    assert np.abs(rounded(values) - values).max() < 6e-3 * spread


@given(st.text())
def test_no_text_can_end_the_element_that_holds_it(text):
    encoded = encode([f"</script><!--{text}", rounded([math.nan, None])])
    assert "<" not in encoded
    assert json.loads(encoded) == [f"</script><!--{text}", [None, None]]
