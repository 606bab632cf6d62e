"""Copies of the example systems."""

from pathlib import Path

import reliamc
from reliamc.cli.exits import Exit
from reliamc.report.messages import say
from reliamc.report.text import inert


def examples_folder() -> Path:
    """Inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(reliamc.__file__).parent
    return package / "systems" if (package / "systems").is_dir() else package.parent / "systems"


def copy_examples(folder: Path) -> Exit:
    source = examples_folder()
    try:
        for example in sorted(path for path in source.rglob("*") if path.is_file()):
            _copy(example.read_bytes(), folder / example.relative_to(source))
    except OSError as error:
        reason = "not a folder" if isinstance(error, FileExistsError) else error.strerror
        say("error", str(error.filename or folder), f"cannot copy the examples: {reason}")
        return Exit.BAD_INPUT
    return Exit.DONE


def _copy(content: bytes, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with target.open("xb") as copy:
            copy.write(content)
    except FileExistsError:
        if not (target.is_file() and target.read_bytes() == content):
            say("warning", str(target), "differs from the example, so it was left as it is")
            return
    print(inert(str(target)))
