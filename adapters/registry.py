"""From a campaign file's `simulator:` mapping to its adapter."""

from collections.abc import Collection, Mapping, Sequence
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from adapters._plugin import OnGrids
from adapters.base import Adapter, Grid, SettingsError
from adapters.lists import Families
from adapters.settings import parse, refuse_unknown
from adapters.simulators import BuiltIn, CommonSettings
from adapters.simulators.command import Command, CommandSettings
from adapters.simulators.dakota import Dakota, DakotaSettings
from adapters.simulators.fmu import Fmu, FmuSettings
from adapters.simulators.python import Python, PythonSettings

GROUP = "emuloop.adapters"

BUILT_IN: dict[str, tuple[type[BuiltIn[Any]], type[CommonSettings]]] = {
    "python": (Python, PythonSettings),
    "command": (Command, CommandSettings),
    "dakota": (Dakota, DakotaSettings),
    "fmu": (Fmu, FmuSettings),
}


def build(
    settings: Mapping[str, Any],
    inputs: Sequence[str],
    outputs: Sequence[str],
    optional: Collection[str] = (),
    examples: Mapping[str, Any] | None = None,
    grids: Mapping[str, Grid] | None = None,
    stated: Sequence[str] = (),
    families: Families | None = None,
) -> Adapter:
    """The adapter whose kind is a key of `settings`. None of the user's files is touched.

    A run may lack the `optional` outputs. `examples` has a value of each input that cannot be 1,
    and `grids` that of each output that is a curve. `stated` are further values that a function
    may return, or that `read` may have an entry for.
    """
    kinds = [key for key in settings if key in BUILT_IN]
    if len(kinds) == 1 and settings.keys() <= BUILT_IN[kinds[0]][1].model_fields.keys():
        plugins = {}  # looking for them takes time
    else:
        plugins = {point.name: point for point in entry_points(group=GROUP)}
    # A plug-in comes first, since its own settings may include a key such as `command`.
    kinds = [key for key in settings if key in plugins and key not in BUILT_IN] or kinds
    if len(kinds) > 1:
        raise SettingsError(f"give either {kinds[0]} or {kinds[1]}, not both", (kinds[1],))
    if not kinds:
        keys = [key for _, model in BUILT_IN.values() for key in model.known_keys()]
        refuse_unknown(settings, [*BUILT_IN, *plugins, *keys], "key")
        raise SettingsError(f"needs one of the keys {', '.join([*BUILT_IN, *plugins])}")
    if kinds[0] not in BUILT_IN:
        plugin = _from_plugin(plugins[kinds[0]], dict(settings), tuple(inputs), tuple(outputs))
        return OnGrids(plugin, dict(grids)) if grids else plugin
    adapter, model = BUILT_IN[kinds[0]]
    parsed = parse(model, settings)
    read = [name for name in stated if name in getattr(parsed, "read", ())]
    return adapter(
        parsed,
        tuple(inputs),
        (*outputs, *read),
        tuple(optional),
        dict(examples or {}),
        dict(grids or {}),
        tuple(stated),
        dict(families or {}),
    )


def json_schemas() -> list[dict[str, Any]]:
    """A self-contained JSON Schema for each built-in kind."""
    schemas = [model.model_json_schema() for _, model in BUILT_IN.values()]
    return [_inlined(schema, schema.pop("$defs", {})) for schema in schemas]


def _from_plugin(
    point: EntryPoint, settings: dict[str, Any], inputs: tuple[str, ...], outputs: tuple[str, ...]
) -> Adapter:
    try:
        adapter = point.load()(settings, inputs, outputs)
    except SettingsError:
        raise
    except Exception as error:  # another package's fault still deserves one clear message
        problem = f"the adapter {point.value} failed: {type(error).__name__}: {error}"
        raise SettingsError(problem, (point.name,)) from error
    if not isinstance(adapter, Adapter):
        raise SettingsError(f"{point.value} did not return an adapters.Adapter", (point.name,))
    return adapter


def _inlined(node: Any, definitions: Mapping[str, Any]) -> Any:
    if isinstance(node, list):
        return [_inlined(item, definitions) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        return _inlined(definitions[node["$ref"].rpartition("/")[2]], definitions)
    return {key: _inlined(value, definitions) for key, value in node.items() if key != "title"}
