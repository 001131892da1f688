"""Readings that are probably no readings: a marker for a gap, or a slip of units."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from adapters.tables import is_marker
from orchestrator.records.markers import USUAL_MARKERS
from orchestrator.spec.measurements import Placed
from orchestrator.spec.quantities import Output

_MOST_NAMED = 4
_NOISE = 3  # sds by which a true reading may pass a bound


def odd_readings(readings: Sequence[Placed], outputs: Mapping[str, Output]) -> Iterator[str]:
    """A warning for each output and fault."""
    by_output = defaultdict(list)
    for place, each in readings:
        if "side" not in each:
            by_output[each["output"]].append((place, each))
    for name, own in by_output.items():
        counts, (low, high) = Counter(each["value"] for _, each in own), outputs[name].ends
        markers = {value for value in counts if _looks_like_a_marker(value, counts)}
        for value in sorted(markers):
            places = _listed([place for place, each in own if each["value"] == value])
            outside = " lies outside its `range`, and" * (not low <= value <= high)
            yield (
                f"{places}: {name} is observed as {value:g}, which{outside} looks like a marker "
                f"for a gap. If so, write `observations: {{table: ..., missing: {value:g}}}`."
            )
        beyond = [
            (x, y) for x, y in own if y["value"] not in markers and not low <= y["value"] <= high
        ]
        if beyond:
            gaps = [(max(low - y["value"], y["value"] - high), y["sd"]) for _, y in beyond]
            is_noise = all(gap <= _NOISE * sd for gap, sd in gaps)
            cure = "if that is only noise, it does no harm" if is_noise else "check the units"
            yield (
                f"{_listed([place for place, _ in beyond])}: {name} is observed as "
                f"{beyond[0][1]['value']:g}, which is outside its `range`; {cure}"
            )


def _looks_like_a_marker(value: float, counts: Counter[float]) -> bool:
    others = [each for each in counts if each != value]
    if is_marker(value) or (value in USUAL_MARKERS and value <= -99 and not others):
        return True
    if not others or min(others) <= value <= max(others):
        return False
    if value < 0 <= min(others):  # a sign that no other has
        return value in USUAL_MARKERS or counts[value] > 1
    gap = min(abs(value - each) for each in others)
    return value in USUAL_MARKERS and abs(value) > 99 and gap > max(others) - min(others)


def _listed(places: Sequence[str]) -> str:
    """With the file named once."""
    others = [
        place[place.rfind(", line ") + 2 :] if ", line " in place else place for place in places[1:]
    ]
    more = [f"{len(places) - _MOST_NAMED} more"] * (len(places) > _MOST_NAMED)
    return "; ".join([places[0], *others[: _MOST_NAMED - 1], *more])
