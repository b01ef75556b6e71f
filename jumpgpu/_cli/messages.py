"""Lines of text for standard error."""

import re
import shutil
import sys
import textwrap


def printable(text: str) -> str:
    """A cell must not be able to steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).strip()


def tell(text: str, indent: str = "") -> None:
    """On a terminal, long lines break between words."""
    for line in text.split("\n"):
        line = indent + printable(line)
        if sys.stderr.isatty():
            width = shutil.get_terminal_size().columns
            line = textwrap.fill(
                line, width, subsequent_indent=indent + "  ", break_long_words=False, break_on_hyphens=False
            )
        print(line, file=sys.stderr)
