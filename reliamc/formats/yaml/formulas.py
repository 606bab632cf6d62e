"""The keys of the kinds of model that are written in expressions."""

from reliamc.formats.yaml.base import Salvaged, option
from reliamc.formats.yaml.document import Document
from reliamc.formats.yaml.scalars import Code, Name, Number, Positive


def by_shape(node: object) -> str:
    """Tells apart the two forms of a value that may be text or a map."""
    return "map" if isinstance(node, dict) else "text"


class FormulaDocument(Document):
    horizon: Positive | None = option("The end of the time of interest, which starts at 0.")
    constants: dict[Name, Salvaged[Number]] | None = option("Named numbers.")
    define: dict[Name, Salvaged[Code]] | None = option("Named expressions, in any order.")
