"""Small pieces of English that messages share."""


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def quoted(log: str) -> str:
    """The end of a simulator's output, set off so that it is not taken for a crash of ours."""
    lines = [line for line in log.splitlines() if not line.startswith("Traceback (most recent")]
    return "".join(f"\n  | {line}" for line in lines[-12:])
