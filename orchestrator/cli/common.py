"""What the commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from orchestrator.spec import Spec
    from orchestrator.store import Store

CampaignFile = Annotated[Path, typer.Argument(metavar="FILE", help="The campaign file.")]
Full = Annotated[
    bool, typer.Option("--full", help="Give the details of every output, however many.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]


def open_campaign(file: Path) -> tuple["Spec", "Store"]:
    """Creates nothing."""
    from orchestrator.campaign import store_of
    from orchestrator.spec import load

    spec = load(file)
    return spec, store_of(spec)
