"""The page's HTML: with links to its files when served, and with all of them inside when not."""

import base64
import html
import json
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from string import Template

STATIC = Path(__file__).parent / "static"

# These keep the browser off the network. Plotly writes style elements and compiles functions.
SERVED_POLICY = "default-src 'self' data: blob: 'unsafe-eval'; style-src 'self' 'unsafe-inline'"
_STANDALONE_POLICY = "default-src data: blob: 'unsafe-eval' 'unsafe-inline'"


def plotly_bundle() -> Path:
    """Found without importing the package, of which nothing else is used."""
    spec = find_spec("plotly")
    assert spec is not None
    return Path(str(spec.origin)).parent / "package_data" / "plotly.min.js"


def served() -> str:
    return _fill(
        title="emuloop",
        head='<link rel="stylesheet" href="static/style.css">',
        scripts='<script type="module" src="static/main.js"></script>',
    )


def standalone(title: str, documents: Mapping[str, str]) -> str:
    """`documents` are JSON by name, as `encode` writes it."""
    # Modules in data: URLs cannot name each other by relative paths, so each gets a bare name.
    modules = {
        f"emuloop/{path.name}": _data_url(_read(path).replace('from "./', 'from "emuloop/'))
        for path in sorted(STATIC.glob("*.js"))
    }
    embedded = (
        f'<script type="application/json" id="document:{name}">{text}</script>'
        for name, text in documents.items()
    )
    scripts = [
        *embedded,
        f'<script type="text/plain" id="plotly">{_read(plotly_bundle())}</script>',
        f'<script type="importmap">{json.dumps({"imports": modules})}</script>',
        '<script type="module">import "emuloop/main.js";</script>',
    ]
    return _fill(
        title=html.escape(f"{title} · emuloop"),
        head=f'<meta http-equiv="Content-Security-Policy" content="{_STANDALONE_POLICY}">\n'
        f"<style>{_read(STATIC / 'style.css')}</style>",
        scripts="\n".join(scripts),
    )


def _fill(**parts: str) -> str:
    return Template(_read(STATIC / "index.html")).substitute(parts)


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _data_url(source: str) -> str:
    return "data:text/javascript;charset=utf-8;base64," + base64.b64encode(source.encode()).decode()
