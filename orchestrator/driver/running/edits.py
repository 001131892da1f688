"""Notice a simulator that is edited while its campaign runs, before it makes another run."""

from contextlib import suppress
from pathlib import Path

from adapters.workspace.files import locate
from orchestrator.driver.resuming import compatibility
from orchestrator.errors import Halted, InputError
from orchestrator.spec import Spec


class EditWatch:
    def __init__(self, spec: Spec, fingerprints: dict[str, str]) -> None:
        self._spec = spec
        self._fingerprints = fingerprints
        sources = [
            locate(source, spec.home)
            for each in spec.adapters
            for source in each.sources(spec.home)
        ]
        self._files = [*sources, *(path for source in sources for path in source.rglob("*"))]
        self._stamps = [_stamp(path) for path in self._files]

    def check(self) -> Halted | None:
        stamps = [_stamp(path) for path in self._files]
        if stamps == self._stamps:  # which spares reading them all
            return None
        self._stamps = stamps
        try:
            changed = compatibility.differences(
                self._fingerprints, compatibility.fingerprints(self._spec)
            )
        except InputError as error:
            return Halted(str(error))
        if not changed:
            return None
        return Halted(
            f"The simulator's {', '.join(changed)} changed while the campaign ran. Undo that and "
            "run again or, if finished runs would come out the same, use `--accept-changes`."
        )


def _stamp(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return None
