"""A JSON Schema for each problem, with which editors complete and check instance files."""

from typing import Any

from maintopt.instances.schema import Instance


def json_schema(kind: type[Instance]) -> dict[str, Any]:
    """It checks each key alone. Checks between keys are left to `load`."""
    schema = kind.model_json_schema()
    properties = schema["properties"]
    for key, stated in properties.items():
        if any("$ref" in form.get("items", {}) for form in stated.get("anyOf", [stated])):
            properties[key] = {
                "anyOf": [stated, {"type": "string", "description": "A CSV or XLSX file"}]
            }
    properties["$schema"] = {"type": "string"}
    title = f"maintopt {properties['problem']['const']} instance"
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": title}
