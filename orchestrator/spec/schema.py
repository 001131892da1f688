"""The JSON Schema of campaign files, for editors.

Publish it with `python -m orchestrator.spec.schema > docs/campaign.schema.json`.
"""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from adapters.registry import json_schemas
from orchestrator.spec.sections import CampaignKeys


class _Plain(GenerateJsonSchema):
    """Without the titles and null alternatives that pydantic gives to every optional key."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        if schema.get("default") is None:
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)


def json_schema() -> dict[str, Any]:
    schema = CampaignKeys.model_json_schema(schema_generator=_Plain)
    definitions = schema["$defs"]
    for definition in definitions.values():
        del definition["title"]
    definitions["Output"]["type"] = ["object", "null"]
    shared = definitions["SimulatorKeys"]["properties"]
    kinds = [kind | {"properties": kind["properties"] | shared} for kind in json_schemas()]
    built_in = [{"required": kind["required"][:1]} for kind in kinds]
    plug_in = {"type": "object", "properties": shared, "not": {"anyOf": built_in}}
    definitions["SimulatorKeys"] = {"anyOf": [*kinds, plug_in]}
    definitions["InputKeys"]["oneOf"] = [{"required": ["range"]}, {"required": ["choices"]}]
    for end in definitions["Output"]["properties"]["range"]["prefixItems"]:
        end["type"] = ["number", "null"]
    definitions["Budget"]["anyOf"] = [{"required": ["runs"]}, {"required": ["cost"]}]
    schema["oneOf"] = [{"required": ["simulator"]}, {"required": ["fidelities"]}]
    return {"$schema": _Plain.schema_dialect, **schema, "title": "emuloop campaign"}


if __name__ == "__main__":
    print(json.dumps(json_schema(), indent=2))
