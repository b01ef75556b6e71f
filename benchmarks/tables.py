"""Markdown tables, and their marked places in the manual."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def markdown(head, rows):
    return "\n".join([_line(head), "|---" * len(head) + "|", *map(_line, rows)])


def _line(cells):
    return f"| {' | '.join(map(str, cells))} |"


def write(name, table, pages=PAGES):
    """Put a table after the line `<!-- name -->`, in place of any that is there."""
    marked = re.compile(rf"^(<!-- {name} -->\n)(\n(\|.*\n)+)?", re.MULTILINE)
    for page in pages:
        text, count = marked.subn(lambda found: f"{found[1]}\n{table}\n", page.read_text("utf-8"))
        if count:
            page.write_text(text, "utf-8", newline="\n")
            return
    raise LookupError(f"no page of the manual has the line <!-- {name} -->")
