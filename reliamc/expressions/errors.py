"""What can go wrong with an expression."""

from reliamc.errors import ReliamcError


class ExpressionError(ReliamcError):
    """The text is not a valid expression. `offset` counts its characters from 0."""

    def __init__(self, message: str, offset: int) -> None:
        super().__init__(message, offset)
        self.message = message
        self.offset = offset

    def __str__(self) -> str:
        return f"{self.message} (at character {self.offset + 1})"


class NotANumberError(ReliamcError):
    """An expression has no value for some sample, which is therefore neither safe nor failed."""
