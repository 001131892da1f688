import json

from adapters import STDOUT
from adapters.registry import build

GRID = 0.0, 1.0, 2.0


def examine(folder, content=None, **reader):
    if content is not None:
        data = content if isinstance(content, bytes) else content.encode()
        (folder / reader.get("file", STDOUT)).write_bytes(data)
    return build({"command": "sim", "read": {"y": reader}}, ["x"], ["y"]).examine(folder, folder)


def read(folder, content=None, **reader):
    return examine(folder, content, **reader).outputs["y"]


def curve(folder, content=None, grid=GRID, **reader):
    if content is not None:
        (folder / STDOUT).write_text(content if isinstance(content, str) else json.dumps(content))
    adapter = build({"command": "sim", "read": {"y": reader}}, ["x"], ["y"], grids={"y": grid})
    return adapter.read(folder)["y"]
