"""The JSON Schema of model files, for editors and other tools."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from reliamc.formats.yaml import distributions, families
from reliamc.formats.yaml.reading import DEFAULT_KIND, IGNORED_PREFIX, specs


class _SchemaGenerator(GenerateJsonSchema):
    """A generator that leaves out None, which is how the specs say 'absent' and which a file cannot say."""

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def dict_schema(self, schema: core_schema.DictSchema) -> JsonSchemaValue:
        described = super().dict_schema(schema)
        described.pop("propertyNames", None)  # any key is a name
        return described

    def normalize_name(self, name: str) -> str:
        """Return the published name of a definition, which for a distribution has no suffix."""
        is_distribution = hasattr(distributions, name) or hasattr(families, name)
        return super().normalize_name(name.removesuffix("Spec") if is_distribution else name)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> dict[str, Any]:
    references, schema = models_json_schema(
        [(spec, "validation") for spec in specs().values()], schema_generator=_SchemaGenerator
    )
    for kind, spec in specs().items():
        definition = schema["$defs"][spec.__name__]
        definition["properties"]["kind"] = {"description": "The kind of model.", "const": kind}
        definition["patternProperties"] = {f"^{IGNORED_PREFIX}": {"description": "Ignored: a home for YAML anchors."}}
        if kind != DEFAULT_KIND:
            definition["required"] = ["kind", *definition.get("required", ())]
    return {
        "$schema": _SchemaGenerator.schema_dialect,
        "title": "reliamc model",
        "oneOf": list(references.values()),
        **schema,
    }
