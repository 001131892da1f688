"""All of a run's outputs, when some may be missing and a curve may end early."""

from collections.abc import Callable, Collection, Iterable

from adapters.base import Ambiguous, EndsEarly, Failure, Found, NotInstalled, Reading, Unfinished


def gathered(
    outputs: Iterable[str], optional: Collection[str], read: Callable[[str], Found]
) -> Reading:
    """Less any optional output that cannot be read from a finished run.

    If a curve ends early, it is less whatever cannot be read, and has a `shortfall`.
    """
    found: dict[str, Found] = {}
    failures, shortfall = list[Failure](), None
    for output in outputs:
        try:
            found[output] = read(output)
        except (Ambiguous, NotInstalled):
            raise
        except Failure as failure:
            if isinstance(failure, EndsEarly) and failure.curve:
                found[output], shortfall = failure.curve, shortfall or str(failure)
            elif isinstance(failure, Unfinished) or output not in optional:
                failures.append(failure)
    if failures and not shortfall:
        raise failures[0]
    return Reading(found, shortfall=shortfall)
