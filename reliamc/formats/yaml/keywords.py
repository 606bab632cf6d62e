"""The matching of a map's keys with the keywords that it may have."""

from collections.abc import Collection, Mapping

from reliamc.formats.problems import Problems, Table, Text, YamlNode
from reliamc.wording import did_you_mean, duplicate, letters, listing, nearest, quote

Forms = tuple[tuple[str, ...], ...]
Advice = Mapping[str, str]  # what to write instead, by the words that it answers, with spaces between them


def match_keywords(table: Table, keywords: Collection[str], noun: str, advice: Advice, problems: Problems) -> Table:
    """Return the table with each key spelt as its keyword, and without unknown keys.

    Every unknown key is an error. Only after a mere slip of spelling is its value still checked as the keyword's.
    """
    if all(key in keywords for key in table):
        return table
    matched = Table().at_same(table)
    matched.damaged = table.damaged
    written: dict[str, Text] = {}
    # Keys spelt right come first, and among those the table's own, which override a merge.
    ranked = sorted(table.entries(), key=lambda e: (e[0].casefold() not in keywords, e[0] in table.inherited))
    for key, value in ranked:
        keyword: str | None = key.casefold()
        if keyword not in keywords:
            guess = nearest(key, keywords)
            problems.add(key, f"unknown key {quote(key)} in {noun}{_hint(key, value, guess, keywords, advice)}")
            keyword = guess if value != "" else None
        elif keyword in written and key not in table.inherited:
            problems.add(key, duplicate(written[keyword], key))
        if keyword is None:
            matched.damaged = True
        elif keyword not in written:
            written[keyword] = key
            matched[Text(keyword).at_same(key)] = value
    return matched


def _hint(key: Text, value: YamlNode, guess: str | None, keywords: Collection[str], advice: Advice) -> str:
    if value == "" and ":" in key:
        return "; put a space after the colon"
    if guess:
        return did_you_mean(guess)
    if value == "":
        return "; if a comma split it from the text before, put that text in quotes"
    word = letters(key)
    instead = (f"; {text}" for words, text in advice.items() if word in words.split())
    return f"; expected {listing(keywords, 'or')}{next(instead, '')}"


def check_forms(table: Table, forms: Forms, noun: str, problems: Problems) -> None:
    """Check that, of the keys that the forms mention, the table has exactly those of one form."""
    given = [key for key, _ in table.entries() if any(key in form for form in forms)]
    fitting = [form for form in forms if all(key in form for key in given)]
    if not fitting:
        message = f"{noun} takes {_alternatives(forms)}, but has {listing(map(quote, given), 'and')}"
        problems.add(given[-1], message)
    elif not table.damaged and all(len(form) > len(given) for form in fitting):
        missing = tuple(tuple(key for key in form if key not in given) for form in fitting)
        problems.add(table, f"{noun} needs {_alternatives(missing)}")


def _alternatives(forms: Forms) -> str:
    phrases = [listing(map(quote, form), "and") for form in forms]
    return listing(phrases, "or") if all(len(form) == 1 for form in forms) else ", or ".join(phrases)
