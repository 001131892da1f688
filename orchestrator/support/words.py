"""Small pieces of English that messages share."""

ONLY_LOCAL = (
    "The runs were placed to calibrate. The error per level is that where the posterior lies, and "
    "the emulator is not to be trusted elsewhere."
)
_MOST_RUNS = 8  # named in one message


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def numbered(runs: list[int]) -> str:
    words = [str(number) for number in sorted(runs)]
    if len(words) > _MOST_RUNS:
        words[_MOST_RUNS - 1 :] = [f"{len(words) - _MOST_RUNS + 1} more"]
    return f"Runs {', '.join(words[:-1])} and {words[-1]}" if words[1:] else f"Run {words[0]}"


def quoted(log: str) -> str:
    """The end of a simulator's output, set off so that it is not taken for a crash of ours."""
    lines = [line for line in log.splitlines() if not line.startswith("Traceback (most recent")]
    return "".join(f"\n  | {line}" for line in lines[-12:])
