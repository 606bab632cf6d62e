"""Writing to a stdout whose reader may go away."""

import os
import sys


def write_text(text: str) -> None:
    """Print the content of a file, which is UTF-8 whatever the terminal's encoding."""
    try:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        discard_output()


def discard_output() -> None:
    """The reader has gone, and Python would complain when it flushes stdout at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
