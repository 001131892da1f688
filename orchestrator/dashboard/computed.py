"""The documents that take an emulator to make."""

from collections.abc import Mapping, Sequence

from kriging.core.numerics import one_quiet_thread
from orchestrator.analysis import analyze
from orchestrator.dashboard import curves, sections, tables
from orchestrator.dashboard.encoding import Document, encode
from orchestrator.emulator import Emulator
from orchestrator.errors import InputError
from orchestrator.spec.axes import Distribution


@one_quiet_thread()
def compute(
    emulator: Emulator,
    beliefs: Mapping[str, Distribution | None],
    drawn: int,
    wanted: Sequence[tuple[str, tuple[int, ...]]],
) -> list[tuple[str, str | None]]:
    """For each kind of document and its inputs, the JSON, and any fault that is not the user's.

    `drawn` is how many runs of a curve are shown.
    """
    emulator = emulator._taking_codes()

    def document(kind: str, choice: tuple[int, ...]) -> Document:
        match kind, emulator.grid is not None:
            case "prediction", _:
                return sections.prediction(emulator, choice)
            case "analysis", True:
                return curves.analysis(analyze(emulator, beliefs))
            case "analysis", False:
                return tables.analysis(analyze(emulator, beliefs), emulator.space)
            case "leftout", True:
                return curves.left_out(emulator, drawn, choice)
            case "surface", False:
                return sections.surface(emulator, *choice)
            case "slices", False:
                return sections.slices(emulator)
        raise InputError("At this level it was a number and not a curve, or the reverse.")

    def make(kind: str, choice: tuple[int, ...]) -> tuple[str, str | None]:
        try:
            return encode(document(kind, choice)), None
        except InputError as error:
            return encode({"unavailable": str(error)}), None
        except Exception as error:  # one broken emulator must not cost the rest of a report
            level = emulator.levels[-1].level
            fault = f"The {kind} of {emulator.output} at level {level} failed: {error!r}"
            return encode({"unavailable": fault}), fault

    return [make(*each) for each in wanted]
