"""The `examples` command."""

import os
from pathlib import Path

import reliamc
from reliamc.cli.app import Exit
from reliamc.files import cause_of, write_atomically
from reliamc.report.text import escaped, print_message, write_text


def copy_examples(folder: Path) -> Exit:
    source = _examples_folder()
    try:
        for example in sorted(path for path in source.rglob("*") if path.is_file()):
            _copy(example.read_bytes(), folder / example.relative_to(source))
    except OSError as error:
        reason = "not a folder" if isinstance(error, FileExistsError) else cause_of(error)
        print_message("error", str(error.filename or folder), f"cannot copy the examples: {reason}")
        return Exit.BAD_INPUT
    return Exit.DONE


def _examples_folder() -> Path:
    """Return the folder inside the package when installed from a wheel, or beside it in a checkout."""
    package = Path(reliamc.__file__).parent
    return package / "systems" if (package / "systems").is_dir() else package.parent / "systems"


def _copy(content: bytes, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if not os.path.lexists(target):
        write_atomically(target, content)
    elif not (target.is_file() and target.read_bytes() == content):
        print_message("warning", str(target), "differs from the example, so it was left as it is")
        return
    write_text(f"{escaped(str(target))}\n", is_data=False)
