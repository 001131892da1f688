from adapters import STDOUT
from adapters.registry import build


def examine(folder, content=None, **reader):
    if content is not None:
        data = content if isinstance(content, bytes) else content.encode()
        (folder / reader.get("file", STDOUT)).write_bytes(data)
    return build({"command": "sim", "read": {"y": reader}}, ["x"], ["y"]).examine(folder, folder)


def read(folder, content=None, **reader):
    return examine(folder, content, **reader).outputs["y"]
