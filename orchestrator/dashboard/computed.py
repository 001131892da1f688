"""The documents that take an emulator to make."""

from collections.abc import Mapping, Sequence

from kriging.core.numerics import one_quiet_thread
from orchestrator.analysis import analyze
from orchestrator.dashboard import sections, tables
from orchestrator.dashboard.encoding import encode
from orchestrator.emulator import Emulator
from orchestrator.errors import InputError
from orchestrator.spec.axes import Distribution


@one_quiet_thread()
def compute(
    emulator: Emulator,
    beliefs: Mapping[str, Distribution | None],
    wanted: Sequence[tuple[str, tuple[int, ...]]],
) -> list[tuple[str, str | None]]:
    """For each kind of document and its inputs, the JSON, and any fault that is not the user's."""
    emulator = emulator._taking_codes()

    def make(kind: str, pair: tuple[int, ...]) -> tuple[str, str | None]:
        try:
            if kind == "analysis":
                return encode(tables.analysis(analyze(emulator, beliefs), emulator.space)), None
            cut = sections.surface(emulator, *pair) if pair else sections.slices(emulator)
            return encode(cut), None
        except InputError as error:
            return encode({"unavailable": str(error)}), None
        except Exception as error:  # one broken emulator must not cost the rest of a report
            level = emulator.levels[-1].level
            fault = f"The {kind} of {emulator.output} at level {level} failed: {error!r}"
            return encode({"unavailable": fault}), fault

    return [make(*each) for each in wanted]
