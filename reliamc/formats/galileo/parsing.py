"""From the text of a Galileo file to its statements, as words that know where they stand."""

import re
import unicodedata
from collections.abc import Iterator

from reliamc.formats.decoding import MAX_KEY_LENGTH, MAX_NODES, decode
from reliamc.formats.problems import Problems, Text

_BARE = r'(?:[^\s;"/]++|/(?![/*]))++'
_TOKEN = re.compile(
    rf"""\s*+(?:
        (?P<comment>//[^\n]*+|/\*.*?\*/)
      | "(?P<quoted>[^"\n]*+)"
      | (?P<end>;)
      | (?P<unclosed>"|/\*)
      | (?P<bare>\w++[ \t]*+=[ \t]*+(?:{_BARE})?|{_BARE})
      | \Z
    )""",
    re.VERBOSE | re.DOTALL,
)


class Word(Text):
    """A name, a keyword or a `key=value`. One in quotes is always a name."""

    __slots__ = ("is_quoted",)
    is_quoted: bool

    @property
    def keyword(self) -> str:
        return "" if self.is_quoted else self.lower()

    @property
    def is_setting(self) -> bool:
        return not self.is_quoted and "=" in self

    def setting(self) -> tuple[Text, Text]:
        """Return the key, in lower case, and the value."""
        key, _, value = self.partition("=")
        value = value.lstrip()
        return Text(key.rstrip().lower()).at_same(self), Text(value).at(self.line, self.column + len(self) - len(value))


def statements(content: str | bytes, problems: Problems) -> Iterator[list[Word]]:
    """Yield the words of each statement that has any."""
    words: list[Word] = []
    for count, (kind, word) in enumerate(_tokens(decode(content, problems))):
        if count > MAX_NODES:
            problems.stop(word, f"the file has more than {MAX_NODES:,} words")
        if kind == "unclosed":
            problems.stop(word, "this comment is never closed by */" if word == "/*" else "this quote is not closed")
        if kind in ("bare", "quoted"):
            if len(word) > MAX_KEY_LENGTH:
                problems.stop(word, f"a name or a value can have at most {MAX_KEY_LENGTH:,} characters")
            words.append(word)
        elif kind == "end" and words:
            yield words
            words = []
    if words:
        problems.add(words[-1], "the last statement does not end with ';', so the file may have been cut short")
        yield words


def _tokens(text: str) -> Iterator[tuple[str, Word]]:
    line, line_start, counted = 1, 0, 0
    for found in _TOKEN.finditer(text):
        if (kind := found.lastgroup) is None:
            return
        start = found.start(kind) - (kind == "quoted")
        if breaks := text.count("\n", counted, start):
            line, line_start = line + breaks, text.rfind("\n", counted, start) + 1
        counted = start
        word = Word(unicodedata.normalize("NFC", found[kind])).at(line, start - line_start + 1)
        word.is_quoted = kind == "quoted"
        yield kind, word
