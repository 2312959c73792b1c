"""Design points of Ansys Workbench, whose names and units stand only in comments."""

import re

from .grid import Block, Grid, Row, TableError
from .layout import HEADER_WITHIN, is_comment, name_columns

_ID = re.compile(r"P\d+")
_INVALIDATED = re.compile(r"invalidated design point results", re.I)
_DEFINITION = re.compile(r"(?:^|[,:#]\s*)\"?(P\d+)\s+-\s+")


def _is_header(row: Row) -> bool:
    if str(row.cells[0]).lower() != "name":
        return False
    return any(_ID.fullmatch(str(cell)) for cell in row.cells)


def is_workbench(grid: Grid) -> bool:
    rows = grid.rows[:HEADER_WITHIN]
    start = next((index for index, row in enumerate(rows) if _is_header(row)), 0)
    return bool(_labels(rows[:start]))


def _labels(comments: list[Row]) -> dict[str, str]:
    """Each parameter's label. A list may wrap at any point, and ends at a blank comment."""
    paragraphs = [""]
    for row in comments:
        text = ", ".join(str(cell) for cell in row.cells).lstrip("# ").rstrip(", ")
        if not text or re.match(r"The (following|parameters)|Parameters have|\d+[/.-]\d+", text):
            paragraphs.append(text)
        else:
            paragraphs[-1] += ("," if re.match(r"P\d+\s+-", text) else " ") + text
    labels = {}
    for paragraph in paragraphs:
        pieces = _DEFINITION.split(paragraph)[1:]
        for key, label in zip(pieces[::2], pieces[1::2], strict=True):
            labels[key] = label.strip(' ,"')
    return labels


def read_workbench(grid: Grid) -> list[Block]:
    blocks: list[Block] = []
    labels: dict[str, str] = {}
    comments: list[Row] = []
    width = 0
    invalid_above = 0
    for row in grid.rows:
        if _is_header(row):
            labels |= _labels(comments)
            comments, width = [], len(row.cells)
            ids = {index: str(cell) for index, cell in enumerate(row.cells) if cell != ""}
            named = {index: labels.get(key, key) for index, key in ids.items()}
            for index, label in list(named.items()):
                if sum(labels.get(key) == label for key in ids.values()) > 1:
                    named[index] = f"{ids[index]} - {label}"
            blocks.append(name_columns(grid, row.line, named))
        elif is_comment(row) or not blocks:
            comments.append(row)
            if _INVALIDATED.search(str(row.cells[0])):
                invalid_above = row.line
        elif any(cell != "" for cell in row.cells[width:]):
            raise TableError(
                f"{grid.place(row.line)} has more cells than its header. "
                "Workbench files are written with decimal points."
            )
        else:
            blocks[-1].rows.append(row)
    blocks = _without_setup(grid, blocks)
    _mark_invalid(grid, blocks, invalid_above)
    return blocks


def _without_setup(grid: Grid, blocks: list[Block]) -> list[Block]:
    """Drop the lone design point that was logged while the parameters were still being added."""
    main = max(reversed(blocks), key=lambda block: len(block.rows))
    kept = []
    for block in blocks:
        is_lone = len({row.cells[0] for row in block.rows}) == 1
        if is_lone and block.line < main.line and block.columns.keys() < main.columns.keys():
            lacking = [name for name in main.columns if name not in block.columns]
            grid.notes.append(
                f"{grid.place(block.rows[0].line)}: {block.rows[0].cells[0]} was skipped, as it "
                f"was logged before the project had {', '.join(lacking)}."
            )
        else:
            kept.append(block)
    return kept


def _mark_invalid(grid: Grid, blocks: list[Block], line: int) -> None:
    """Add a column that marks the rows above `line`. A column stays true if rows are dropped."""
    count = sum(row.line < line for block in blocks for row in block.rows)
    if not count:
        return
    grid.notes.append(
        f"{grid.place(line)} says that a change of the model invalidated the results above it, "
        f"so {'1 row is' if count == 1 else f'{count} rows are'} excluded."
    )
    for block in blocks:
        index = max(len(row.cells) for row in [Row(0, [""] * len(block.columns)), *block.rows])
        block.columns["validity"] = index
        for row in block.rows:
            row.cells.extend([""] * (index - len(row.cells)))
            row.cells.append("invalidated" if row.line < line else "valid")
