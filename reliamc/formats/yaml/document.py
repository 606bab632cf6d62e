"""The keys that every kind of model file has."""

from reliamc.formats.yaml.base import Spec, option
from reliamc.formats.yaml.scalars import FormatVersion, Prose


class Document(Spec):
    """A whole file."""

    noun = "the model"

    format: FormatVersion | None = option("The version of the file format.")
    kind: Prose | None = option("The kind of model.")
    name: Prose | None = option("The name in reports. By default, that of the file.")
    description: Prose | None = option("Free text.")
    time_unit: Prose | None = option("A label for times in reports. Nothing is converted.")
