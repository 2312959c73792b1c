"""Finding the header, the units and the runs among a file's rows."""

import itertools
import re
from collections import Counter
from statistics import median_high

from .cells import is_failure, is_word, parse_number
from .grid import LIMITS, Block, Grid, NoTableError, Row, TableError, unguarded
from .names import bare_unit, fold, is_sure_unit, is_unit, split_unit

HEADER_WITHIN = 200
# Under a heading, these say which of its values a column holds.
_QUALIFIER = re.compile(
    r"(?:in|out)(?:let)?|ein|aus|hot|cold|min|max|mean|avg|std|left|right|top|bottom|before|after",
    re.I,
)
_VECTOR = re.compile(r"\([-+.\deE()]+ [-+.\deE() ]+\)")  # in brackets, but no unit
_SUMMARY = re.compile(r"(?:totals?|sum|average|mean):?", re.I)


def is_comment(row: Row) -> bool:
    first = row.cells[0]
    if not isinstance(first, str) or not first.startswith("#") or is_failure(first):
        return False
    # "#3" before other cells numbers a run.
    return not (first[1:].isdigit() and len(row.filled) > 1)


def _is_rule(row: Row) -> bool:
    return all(
        isinstance(cell, str) and re.fullmatch(r"[-=_+:| ]{3,}", cell) for cell in row.filled
    )


def count_numbers(row: Row) -> int:
    return sum(parse_number(cell) is not None for cell in row.filled)


def is_units(row: Row) -> bool:
    texts = [str(cell) for cell in row.filled if str(cell) != "1"]
    if not texts or any(parse_number(text) or _VECTOR.fullmatch(text) for text in texts):
        return False
    if any(_QUALIFIER.fullmatch(text) and not is_unit(text) for text in texts):
        return False  # beside "out", "in" is no inch
    named = [text for text in texts if bare_unit(text) and fold(text) not in ("unit", "units")]
    known = [text for text in named if is_unit(text) or bare_unit(text) != text]
    if any(map(is_sure_unit, known)):
        return True
    # "1" may be a unit, but among dashes alone it is the input of a failed run.
    return 2 * len(known) >= len(named) and (bool(named) or len(texts) == len(row.filled))


def _uncomment(row: Row, grid: Grid) -> Row:
    first = str(row.cells[0]).lstrip("# ")
    if first:
        return Row(row.line, [first, *row.cells[1:]])
    return Row(row.line, row.cells[1:]) if grid.separator == " " else row


def _positions(row: Row) -> set[int]:
    return {index for index, cell in enumerate(row.cells) if cell != ""}


def find_header(grid: Grid) -> Row | None:
    """The row that names the columns, among titles, notes and units."""
    if grid.header is not None:
        return grid.header if grid.header.filled else None
    rows = [row for row in grid.rows[:HEADER_WITHIN] if not _is_rule(row)]
    plain = [row for row in rows if not is_comment(row)]
    numbers = {row.line: count_numbers(row) for row in plain}
    data = [row for row in plain if numbers[row.line]]
    width = median_high(len(row.filled) for row in data) if data else LIMITS["columns"]

    best, most, numbers_above, is_settled = None, 0, 0, False
    for above, row in zip([None, *plain], plain, strict=False):
        if numbers[row.line]:
            if most >= 3 and len(row.filled) >= most and numbers[row.line] >= 2:
                break  # a whole run under a header: what follows is no preamble
            numbers_above = max(numbers_above, numbers[row.line])
            is_settled = is_settled or len(row.filled) >= width
            continue
        if above and above is best and _is_units_of(row, above):
            continue
        if best and numbers_above and _repeats(row, set(_names(best))):
            break
        # A wordy title names no more columns than there are.
        count = min(width, len({cell for cell in row.filled if is_word(cell)}))
        below = next((other for other in data if other.line > row.line), None)
        is_nearer = not is_settled and below is not None and _positions(below) <= _positions(row)
        if count > numbers_above and (count > most or (count == most and is_nearer)):
            best, most, is_settled = row, count, False
    if data and best and best.line > data[-1].line:
        best = None
    if best and (not data or 2 * most > width):
        return best

    # numpy and OpenFOAM write the names as the last comment above the numbers.
    first = data[0] if data else next(iter(plain), None)
    comments = [
        _uncomment(row, grid) for row in rows if first and row.line < first.line and is_comment(row)
    ]
    comments = [row for row in comments if ":" not in row.cells]  # as in "dragDir : (1 0 0)"
    wide = [
        row
        for row in comments
        if first and len(row.filled) >= len(first.filled) and not count_numbers(row)
    ]
    # Names such as V and L look like units too, but units have their names right above them.
    if wide[1:] and is_units(wide[-1]) and len(wide[-2].filled) == len(wide[-1].filled):
        return wide[-2]
    return wide[-1] if wide else best


def _with_headings(grid: Grid, header: Row) -> Row:
    """Join a header of two rows, such as `T [°C]` merged above `in` and `out`, into one."""
    near = [row for row in grid.rows[: HEADER_WITHIN + 1] if abs(row.line - header.line) <= 1]
    for upper, lower in itertools.pairwise(near):
        if grid.separator == " " or any(is_comment(r) or count_numbers(r) for r in (upper, lower)):
            continue
        starts, labels = sorted(_positions(upper)), Row(lower.line, [])
        is_partial = not _positions(upper) <= _positions(lower)  # so it is no header by itself
        is_joined = False
        for index in range(max(len(upper.cells), len(lower.cells))):
            start = max((each for each in starts if each <= index), default=index)
            end = min((each for each in starts if each > index), default=len(lower.cells))
            parts = [str(cell) for cell in lower.cells[start:end] if cell != ""]
            (name, unit), own = split_unit(str(upper.cell(start))), str(lower.cell(index))
            is_group = len(set(parts)) == len(parts) > 1 and not any(map(is_sure_unit, parts))
            is_title = len(starts) == 1 and len(parts) == len(lower.filled)
            if own and name and is_group and not is_title:
                is_shared = lower.cells.count(own) > 1 or (is_partial and bool(unit))
                if is_shared or _QUALIFIER.fullmatch(split_unit(own)[0]):
                    own = f"{name} {own}" + (f" [{unit}]" if unit else "")
                    is_joined = True
                is_joined = is_joined or (is_partial and len(starts) > 1)
            elif upper.cell(index) != "" and (not own or (is_partial and is_units(Row(0, [own])))):
                own = f"{upper.cell(index)} [{bare_unit(own)}]" if own else str(upper.cell(index))
            labels.cells.append(own)
        if is_joined:
            return labels
    return header


def _repeats(row: Row, names: set[str]) -> bool:
    """Whether a row is the header again, perhaps with columns moved, added or dropped."""
    if not row.filled or not isinstance(row.filled[0], str) or parse_number(row.filled[0]):
        return False
    shared = len(names & set(_names(row)))
    return shared >= max(min(2, len(names)), len(row.filled) / 2) and not count_numbers(row)


def _is_units_of(row: Row, header: Row) -> bool:
    fits = max(_positions(row)) <= max(_positions(header))
    return fits and len(header.filled) >= max(2, len(row.filled) - 1) and is_units(row)


def name_columns(grid: Grid, line: int, labels: dict[int, str]) -> Block:
    """An empty block from the text above each column."""
    split = {index: split_unit(label) for index, label in labels.items()}
    counts = Counter(name for name, _ in split.values())
    twins = Counter(split.values())
    block = Block(line, {}, {})
    numbered: dict[str, list[str]] = {}
    for index, (name, unit) in split.items():
        if twins[name, unit] > 1:
            # None keeps the bare name, so that a study cannot take the wrong one unawares.
            free = (f"{name}_{number}" for number in itertools.count(1))
            given = next(each for each in free if each not in counts and each not in block.columns)
            numbered.setdefault(name, []).append(given)
            name = given
        elif counts[name] > 1:  # "T (in)" and "T (out)"
            name, unit = " ".join(labels[index].split()), ""
        block.columns[name], block.labels[name] = index, labels[index]
        if unit:
            block.units[name] = unit
    for name, given_names in numbered.items():
        grid.notes.append(
            f"{grid.source} has {len(given_names)} columns named {name!r}. From left to right, "
            f"they are called {', '.join(given_names)}."
        )
    return block


def supply_header(grid: Grid, names: list[str]) -> None:
    """Put `names` above a grid that has no header with a name for each column."""
    header = find_header(grid)
    runs = [row for row in grid.rows if count_numbers(row) and not is_comment(row)]
    runs = [row for row in runs if not header or row.line > header.line]
    if not runs:
        return
    width = median_high(max(_positions(row)) + 1 for row in runs)
    if header and len(header.filled) > 1 and len(header.cells) >= width:
        is_split_wrongly = grid.separator == " " and len(header.cells) != width
        if not is_split_wrongly:
            return
    check_count(grid, names, max(width, min(len(names), max(len(row.cells) for row in runs))))
    first = next(row for row in runs if len(row.cells) >= width)
    line = first.line - 1
    counting = [list(map(str, range(start, start + len(names)))) for start in (0, 1)]
    if len(names) > 2 and [str(cell) for cell in first.filled] in counting:
        grid.notes.append(f"{grid.place(first.line)} only numbers the columns, and was skipped.")
        line = first.line
    grid.header = Row(line, [*names])


def check_count(grid: Grid, names: list[str], columns: int) -> None:
    if len(names) != columns:
        raise TableError(
            f"{grid.source} has {columns} columns, but {len(names)} names were given. "
            "Give one for each column, from left to right."
        )


def read_blocks(grid: Grid) -> list[Block]:
    """The runs, in one block for each time that the header appears."""
    header = find_header(grid)
    if header is None:
        raise NoTableError(
            f"{grid.source} has no header. Give the columns' names with names= (--names), "
            "or put them in a row above the numbers."
            if grid.rows
            else f"{grid.source} is empty."
        )
    header = _with_headings(grid, header)
    names = set(_names(header))
    sections: list[tuple[Row, list[Row]]] = [(header, [])]
    for row in grid.rows:
        if row.line <= header.line or _is_rule(row):
            continue
        candidate = _uncomment(row, grid) if is_comment(row) else row
        if _repeats(candidate, names):
            sections.append((candidate, []))
        elif not is_comment(row) or _is_commented_units(candidate, sections[-1]):
            sections[-1][1].append(candidate)
    return [_block(grid, *section) for section in sections]


def _is_commented_units(row: Row, section: tuple[Row, list[Row]]) -> bool:
    header, rows = section
    return not rows and len(row.filled) == len(header.filled) and is_units(row)


def _names(row: Row) -> list[str]:
    return [fold(split_unit(str(cell))[0]) for cell in row.filled]


def _block(grid: Grid, header: Row, rows: list[Row]) -> Block:
    labels = {index: unguarded(cell) for index, cell in enumerate(header.cells) if cell != ""}
    block = name_columns(grid, header.line, labels)
    if rows and is_units(rows[0]) and any(map(count_numbers, rows[1:HEADER_WITHIN])):
        units = rows.pop(0)
        _check_width(grid, header, units)
        for name, index in block.columns.items():
            unit = bare_unit(str(units.cell(index)))
            if unit and fold(unit) not in ("unit", "units"):
                block.units.setdefault(name, unit)

    while len(labels) > 1 and rows and _is_note(grid, rows, min(labels)):
        rows.pop()
    if rows and _SUMMARY.fullmatch(str(rows[-1].filled[0])) and len(rows) > 2:
        raise TableError(
            f"{grid.place(rows[-1].line)}: {rows[-1].filled[0]!r} looks like a summary of the runs "
            "above it. Delete the row, or start it with # to have it skipped."
        )
    is_open = grid.is_unfinished and len(rows) > 1 and rows[-1] is grid.rows[-1]
    if is_open and grid.separator == " " and len(rows[-1].cells) < len(rows[-2].cells):
        grid.notes.append(f"{grid.place(rows.pop().line)} is cut off, and was skipped.")
    for row in rows:
        _check_width(grid, header, row)
    block.rows = [row for row in rows if any(row.cell(index) != "" for index in labels)]
    used = {index for row in block.rows for index in _positions(row)}
    block.columns |= {f"column_{index + 1}": index for index in sorted(used - labels.keys())}
    block.columns = dict(sorted(block.columns.items(), key=lambda item: item[1]))
    return block


def _is_note(grid: Grid, rows: list[Row], first: int) -> bool:
    """Whether the last row is a footnote, or the title of the next block, rather than a run."""
    row = rows[-1]
    if not is_word(row.cell(first)) or str(row.cell(first))[0].isdigit():
        return False
    under_numbers = parse_number(rows[0].cell(first)) is not None
    if grid.separator == " ":
        return under_numbers and 2 * count_numbers(row) < len(row.filled) - 1
    is_apart = len(rows) > 1 and row.line > rows[-2].line + 1
    is_prose = " " in str(row.cell(first)) and " " not in str(rows[0].cell(first))
    return len(row.filled) == 1 and (
        under_numbers or (len(rows[0].cells) > 2 and (is_apart or is_prose))
    )


def _check_width(grid: Grid, header: Row, row: Row) -> None:
    width, count = len(header.cells), len(row.cells)
    if grid.separator is not None and any(cell != "" for cell in row.cells[width:]):
        cure = {
            ",": "With decimal commas, separate the cells by semicolons; quote text with commas.",
            " ": "Quote text that holds spaces, or give the columns' names with names= (--names).",
        }.get(grid.separator, "Name every column.")
    elif grid.separator == " " and count < width and not is_failure(row.cells[-1]):
        cure = (
            "Write - for an empty cell, and quote names that hold spaces or give names= (--names)."
        )
    else:
        return
    raise TableError(
        f"{grid.place(row.line)} has {count} cells, but the header on line {header.line} "
        f"has {width}. {cure}"
    )
