"""The parts of the manual's pages that programs write. Each stands between `<!-- NAME -->` and `<!-- end -->`."""

from pathlib import Path

DOCS = Path(__file__).parent


def with_section(page, name, text):
    before, start, rest = (DOCS / page).read_text().partition(f"<!-- {name} -->\n")
    return before + start + text.strip() + "\n" + rest[rest.index("<!-- end -->") :]


def write_section(page, name, text):
    (DOCS / page).write_text(with_section(page, name, text))


def markdown(header, rows):
    return "\n".join("| " + " | ".join(cells) + " |" for cells in (header, ["---"] * len(header), *rows))
