"""The built-in models as shapes. x runs along the tubes or the hot stream, and z is up."""

from collections.abc import Iterator
from types import SimpleNamespace

from thermal.shapes import AXES, Bend, Cylinder, Dimension, Flow, Items, Point, Prism


def _span(
    name: str, start: Point, axis: str, length: float, view: str, detail: str = ""
) -> Dimension:
    x, y, z = (at + length * (each == axis) for at, each in zip(start, AXES, strict=True))
    return Dimension(name, start, (x, y, z), view, detail)


def _rectangle(u: float, v: float) -> list[tuple[float, float]]:
    return [(0, 0), (u, 0), (u, v), (0, v)]


def _rows(d: SimpleNamespace) -> Iterator[tuple[float, float, int]]:
    """The odd rows, then the even: how far back and how far up they start, and their number."""
    if not d.row_offset:
        yield 0, 0, d.rows
    else:
        yield 0, 0, (d.rows + 1) // 2
        yield d.S_L, d.row_offset, d.rows // 2


def _row_step(d: SimpleNamespace) -> float:
    return float(2 * d.S_L if d.row_offset else d.S_L)


def _bank_pitches(d: SimpleNamespace, first: Point, name: str, pitch: float) -> Items:
    """The pitches of a bank whose lowest tube of the first row ends at `first`."""
    x, y, z = first
    if d.tubes_per_row > 1:
        yield _span(name, first, "z", pitch, "side")
    if d.rows > 1:
        yield _span("S_L", first, "y", d.S_L, "side")
        last = y + (d.rows - 1 - d.rows % 2) * d.S_L
        yield _span("row_offset", (x, last, z), "z", d.row_offset, "side")


def wire_on_tube(d: SimpleNamespace) -> Items:
    """Draw the serpentines and the wires on both of their faces."""
    tubes, wires, bore = d.tubes_per_row, d.wires_per_face, d.D_t - 2 * d.t_wall
    x0 = (d.width - (wires - 1) * d.S_w - d.wire_offset) / 2
    y0, reach = d.D_w + d.D_t / 2, (d.D_t + d.D_w) / 2
    z0 = (d.height - (tubes - 1) * d.S_t - d.row_offset * (d.rows > 1)) / 2
    for back, up, rows in _rows(d):
        y, z = y0 + back, z0 + up
        tube = Cylinder("tube", d.D_t, d.width, bore, at=(0, y, z), axis="x")
        yield tube.repeat(tubes, z=d.S_t).repeat(rows, y=_row_step(d))
        for first, (x, toward) in enumerate([(d.width, "+x"), (0, "-x")]):
            at = (x, y, z + (first + 0.5) * d.S_t)
            bend = Bend("bend", d.D_t, d.bend_radius, bore, at=at, axis="y", toward=toward)
            yield bend.repeat((tubes - first) // 2, z=2 * d.S_t).repeat(rows, y=_row_step(d))
    for at in ((x0, y0 - reach, 0), (x0 + d.wire_offset, y0 + reach, 0)):
        yield (
            Cylinder("wire", d.D_w, d.height, at=at).repeat(wires, x=d.S_w).repeat(d.rows, y=d.S_L)
        )

    yield Flow("air", "+y")
    yield _span("width", (0, y0, z0), "x", d.width, "front")
    yield _span("height", (x0, 0, 0), "z", d.height, "front")
    yield from _bank_pitches(d, (d.width, y0, z0), "S_t", d.S_t)
    yield _span("depth", (0, 0, 0), "y", d.depth, "side")
    top = z0 + (tubes - 1) * d.S_t
    behind = (x0 + d.wire_offset - d.D_w / 2, y0 + reach, top)
    yield _span("D_w Ø", behind, "x", d.D_w, "top", "A")
    if wires > 1:
        yield _span("S_w", (x0, y0 - reach, top), "x", d.S_w, "top", "A")
    yield _span("wire_offset", (x0, y0 + reach, top), "x", d.wire_offset, "top", "A")
    yield _span("D_t Ø", (0, d.D_w, top), "y", d.D_t, "top", "A")
    yield _span("t_wall", (x0, y0 + d.D_t / 2, top), "y", -d.t_wall, "side", "B")
    yield _span("D_t Ø", (x0, d.D_w, top), "y", d.D_t, "side", "B")
    yield _span("D_w Ø", (x0, 0, top), "y", d.D_w, "side", "B")


def finned_tube(d: SimpleNamespace) -> Items:
    """Draw the straight tubes and their fins."""
    if d.fin in ("louvred", "wavy"):
        yield f"The {d.fin} fins are drawn flat."
    tubes, fins, t = d.tubes_per_row, d.fins_per_tube, d.fin_thickness
    x0 = (d.width - (fins - 1) * d.fin_pitch - t) / 2
    y0, z0 = d.S_L / 2, d.S_T / 2
    yield Flow("air", "+y")
    for back, up, rows in _rows(d):
        y, z = y0 + back, z0 + up
        parts = [Cylinder("tube", d.D, d.width, d.D - 2 * d.t_wall, at=(0, y, z), axis="x")]
        if d.fin == "circular":
            fin = Cylinder("fin", d.fin_diameter, t, d.D, at=(x0, y, z), axis="x")
            parts.append(fin.repeat(fins, x=d.fin_pitch))
        yield from (part.repeat(tubes, z=d.S_T).repeat(rows, y=_row_step(d)) for part in parts)
    if d.fin != "circular":
        plate = _plate_fin(d, x0)
        yield plate.repeat(fins, x=d.fin_pitch)
        corner = (x0, 0, plate.outline[0][1])
        yield _span("plate_height", corner, "z", d.plate_height, "front")
        yield _span("depth", corner, "y", d.depth, "side")
    else:
        corner = (x0, y0 - d.fin_diameter / 2, z0 - d.fin_diameter / 2)
        rise = (tubes - 1) * d.S_T + d.row_offset * (d.rows > 1)
        yield _span("overall", corner, "z", rise + d.fin_diameter, "front")
        yield _span("overall", corner, "y", (d.rows - 1) * d.S_L + d.fin_diameter, "side")

    yield _span("width", (0, y0, z0 - d.D / 2), "x", d.width, "front")
    yield from _bank_pitches(d, (d.width, y0, z0), "S_T", d.S_T)
    top = z0 + (tubes - 1) * 3 // 4 * d.S_T  # where the sections' letters meet no dimension
    surface = top + d.D / 2
    fin_top = surface + (d.fin_height if d.fin == "circular" else min(d.D / 8, (d.S_T - d.D) / 4))
    yield _span("fin_thickness", (x0, y0, fin_top), "x", t, "front", "A")
    if fins > 1:
        yield _span("fin_spacing", (x0 + t, y0, fin_top), "x", d.fin_spacing, "front", "A")
    yield _span("t_wall", (0, y0, surface), "z", -d.t_wall, "front", "A")
    middle = (x0 + t / 2, y0 - d.D / 2, top)
    yield _span("D Ø", middle, "y", d.D, "side", "B")
    if d.fin == "circular":
        yield _span("fin_height", (x0, y0, surface), "z", d.fin_height, "front", "A")
        edge = (middle[0], y0 - d.fin_diameter / 2, top)
        yield _span("fin_diameter Ø", edge, "y", d.fin_diameter, "side", "B")


def _plate_fin(d: SimpleNamespace, x: float) -> Prism:
    """A rectangle; or, if that would cut the end tubes of staggered rows, a strip for each row."""
    lifts = [d.row_offset * (row % 2) for row in range(d.rows)]
    holes = [
        ((row + 0.5) * d.S_L, (tube + 0.5) * d.S_T + lift, d.D)
        for row, lift in enumerate(lifts)
        for tube in range(d.tubes_per_row)
    ]
    if d.S_T - max(lifts) > 1.001 * d.D or not any(lifts):
        lower = [(0, max(lifts) / 2), (d.depth, max(lifts) / 2)]
    else:
        lower = [((row + end) * d.S_L, lift) for row, lift in enumerate(lifts) for end in (0, 1)]
    upper = [(y, z + d.plate_height) for y, z in reversed(lower)]
    return Prism("fin", lower + upper, d.fin_thickness, holes=holes, at=(x, 0, 0), axis="x")


def twisted_tape(d: SimpleNamespace) -> Items:
    """Draw the tube and its tape."""
    radius, half, t = d.D / 2, d.tape_width / 2, d.t_tape / 2
    yield Cylinder("tube", d.D + 2 * d.t_wall, d.length, d.D, axis="x")
    section = [(-t, -half), (t, -half), (t, half), (-t, half)]
    yield Prism("tape", section, d.length, twist=180 * d.half_turns, axis="x")

    yield Flow("flow", "+x")
    yield _span("D Ø", (0, 0, -radius), "z", d.D, "front", "A")
    if d.half_turns >= 1:
        yield _span("half_turn_length", (0, 0, half), "x", d.half_turn_length, "front", "A")
    yield _span("length", (0, 0, -radius - d.t_wall), "x", d.length, "front")
    yield _span("tape_width", (0, -t, -half), "z", d.tape_width, "side", "B")
    yield _span("t_tape", (0, -t, half), "y", d.t_tape, "side", "B")
    yield _span("clearance", (0, t, half), "z", d.clearance, "side", "B")
    yield _span("t_wall", (0, radius, 0), "y", d.t_wall, "side", "B")
    yield _span("D Ø", (0, -radius, 0), "y", d.D, "side", "B")


def cross_flow_plate(d: SimpleNamespace) -> Items:
    """Draw the plates and the webs between them."""
    rise, w, p, h = d.duct_height + d.t_plate, d.web_width, d.web_pitch, d.duct_height
    plate = Prism("plate", _rectangle(d.L_hot, d.L_cold), d.t_plate)
    yield plate.repeat(d.plates, z=rise)
    leanings = [[(0, 0), (w, 0), (p, h), (p - w, h)], [(p - w, 0), (p, 0), (w, h), (0, h)]]
    y0 = (d.L_cold - d.webs_per_hot_layer * p) / 2
    x0 = (d.L_hot - d.webs_per_cold_layer * p) / 2
    for first, outline in enumerate(leanings):
        hot = Prism("hot web", outline, d.L_hot, at=(0, y0 + first * p, d.t_plate), axis="x")
        hot = hot.repeat((d.webs_per_hot_layer + 1 - first) // 2, y=2 * p)
        at = (x0 + first * p, 0, d.t_plate + rise)
        cold = Prism("cold web", outline, d.L_cold, at=at, axis="y")
        cold = cold.repeat((d.webs_per_cold_layer + 1 - first) // 2, x=2 * p)
        yield from (webs.repeat(d.layers_per_stream, z=2 * rise) for webs in (hot, cold))

    yield from (Flow("hot stream", "+x"), Flow("cold stream", "+y"))
    yield _span("L_hot", (0, 0, 0), "x", d.L_hot, "front")
    yield _span("L_cold", (d.L_hot, 0, 0), "y", d.L_cold, "side")
    yield _span("stack_height", (0, 0, 0), "z", d.stack_height, "front")
    x, floor = d.L_hot / 2, d.t_plate
    yield _span("duct_base", (x, y0 + w, floor), "y", d.duct_base, "side", "A")
    yield _span("web_width", (x, y0, floor), "y", w, "side", "A")
    yield _span("web_pitch", (x, y0, floor + h), "y", p, "side", "A")
    yield _span("duct_height", (x, y0 + 2 * p, floor), "z", h, "side", "A")
    yield _span("t_plate", (x, 0, 0), "z", d.t_plate, "side", "A")
