"""The rows of a LaTeX table as lines of cells between tabs."""

import re

_SIGNS = {
    "times": "\u00d7",
    "cdot": "\u00d7",
    "pm": "\u00b1",
    "mu": "\u03bc",
    "nu": "\u03bd",
    "omega": "\u03c9",
    "theta": "\u03b8",
    "delta": "\u03b4",
    "phi": "\u03c6",
    "circ": "\u00b0",
}
_RULES = re.compile(
    r"\\(?:(?:top|mid|bottom)rule|hline|addlinespace|centering)(?:\[[^]]*\])?"
    r"|\\c(?:midrule|line)(?:\([a-z]*\))?\{[^}]*\}"
)
_SPAN = re.compile(r"\\multicolumn\{(\d{1,2})\}\{(?:[^{}]|\{[^}]*\})*\}")


def is_table(content: str) -> bool:
    return len(re.findall(r"(?m)&[^\n&]*\\\\", content)) > 1 or "\\begin{tabular" in content


def as_text(content: str) -> str:
    """A LaTeX table as tab-separated text, with each row on the line where it starts."""
    found, row, start = [], "", 0
    for number, line in enumerate(content.split("\n")):
        found.append("")
        line = _RULES.sub("", re.sub(r"(?<!\\)%.*", "", line))
        if re.match(r"\s*\\(begin|end|caption|label)\b", line):
            line, ends = "", True
        else:
            line, *after = line.split("\\\\", 1)
            ends = bool(after)
            if after and "&" in after[0]:  # more rows on one line would otherwise be lost
                line += " \\\\ " + after[0]
        start = start if row.strip() else number
        row += " " + line
        if ends:
            found[start] = "\n".join(_row(x) for x in row.split("\\\\") if "&" in x)
            row = ""
    if "&" in row:
        found[start] = _row(row)
    return "\n".join(found)


def _row(row: str) -> str:
    cells = []
    for cell in re.split(r"(?<!\\)&", row):
        span = _SPAN.search(cell)
        cells += [_cell(_SPAN.sub("", cell))] * (int(span[1]) if span else 1)
    return "\t".join(cells)


def _cell(cell: str) -> str:
    cell = re.sub(r"\\multirow\{[^}]*\}\{[^}]*\}", "", cell)
    cell = re.sub(r"\^\{?\\circ\}?", r"\\circ", cell)
    cell = re.sub(r"\\[,;!: ]|~", " ", cell)
    # A command that is not known stays, so that the cell is refused and not misread.
    fonts = r"\\(?:text(?:bf|it|rm|sf|tt)?|math(?:bf|it|rm|sf)|boldsymbol|bm|num|emph|rm|bf)\b"
    cell = re.sub(fonts, "", cell)
    cell = re.sub(r"\\([a-z]+) ?", lambda match: _SIGNS.get(match[1], match[0]), cell)
    return " ".join(re.sub(r"[${}]|\\(?=[%_&#])|\\[()]", "", cell).split())
