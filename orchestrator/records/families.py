"""Outputs by their families."""

from collections.abc import Iterable, Mapping

from orchestrator.records._campaigns import OutputDescription


def grouped(names: Iterable[str], outputs: Mapping[str, OutputDescription]) -> list[str]:
    """With a family's name in place of its outputs', where all of them are there."""
    given = dict.fromkeys(names)
    partial = {output.get("family") for name, output in outputs.items() if name not in given}
    families = (outputs[name].get("family") if name in outputs else None for name in given)
    pairs = zip(given, families, strict=True)
    return list(dict.fromkeys(x if x and x not in partial else name for name, x in pairs))
