"""A DXF document, drawn on in mm of paper.

Model space holds the whole sheet, enlarged so that the main views are full size. The layout "A3"
shows those views through a viewport at the sheet's scale, within a frame of its own.
"""

import io
import re

import ezdxf
import numpy as np
from ezdxf.enums import TextEntityAlignment
from ezdxf.layouts import Layout
from ezdxf.math import Vec2
from ezdxf.math.clipping import ConvexClippingPolygon2d
from numpy.typing import ArrayLike

from studies.export.panels import LETTER, TEXT, Mark, Panel
from studies.export.text import one_line
from studies.export.views import Curve, Face, rectangle
from thermal.shapes import cross

PAPER = (420.0, 297.0)
LEFT, RIGHT, BOTTOM, TOP = 308.0, 410.0, 10.0, 287.0  # of the tables
# Colour, line weight in hundredths of a mm, and line type.
_LAYERS = {
    "SHEET": (7, 25, "Continuous"),  # frame and tables in model space, for viewers without layouts
    "FRAME": (7, 25, "Continuous"),  # the same in paper space
    "NOTES": (7, 25, "Continuous"),
    "DIMENSIONS": (5, 13, "Continuous"),
    "SECTIONS": (7, 25, "Continuous"),
    "CUT": (9, 13, "Continuous"),
    "HIDDEN": (8, 13, "DASHED"),
    "ENVELOPES": (8, 13, "Continuous"),
    "CENTRE_LINES": (1, 13, "CHAIN"),
    "CUTTING_PLANES": (7, 18, "CHAIN"),
    "CUTTING_ENDS": (7, 70, "Continuous"),
    "FLOW": (150, 50, "Continuous"),
    "VIEWPORT": (8, 13, "Continuous"),
}


class Sheet:
    """Takes places in mm of paper. The front view keeps the model's own coordinates."""

    def __init__(self, front: Panel) -> None:
        self.scale, self._origin = front.scale, front.origin
        self.document = document = ezdxf.new("R2013", units=ezdxf.units.MM)
        self._space = document.modelspace()
        document.styles.add("HXOPT", font="arial.ttf")
        document.linetypes.add("DASHED", [1.5, 1.0, -0.5])
        document.linetypes.add("CHAIN", [7.0, 5.0, -0.8, 0.4, -0.8])
        document.header["$PSLTSCALE"] = 1  # dashes are in mm of paper
        for name, (colour, weight, dashes) in _LAYERS.items():
            document.layers.add(name, color=colour, lineweight=weight, linetype=dashes)
        style = {"dimscale": 1 / self.scale, "dimtxt": TEXT, "dimasz": 1.8, "dimtxsty": "HXOPT"}
        style |= {"dimgap": 0.7, "dimexo": 0.6, "dimexe": 1.2, "dimtad": 1, "dimtih": 0}
        style |= {"dimtoh": 0, "dimdec": 3, "dimzin": 8, "dimdsep": ord("."), "dimtofl": 1}
        colour, weight, _ = _LAYERS["DIMENSIONS"]
        style |= {"dimclrd": colour, "dimclre": colour, "dimlwd": weight, "dimlwe": weight}
        document.dimstyles.new("HXOPT", style)
        low, high = self._placed([(0, 0), PAPER]).tolist()
        self._space.reset_extents((*low, 0), (*high, 0))
        self._space.reset_limits(low, high)
        document.set_modelspace_vport(high[1] - low[1], np.mean([low, high], axis=0).tolist())
        self._add_layout()
        self.line(rectangle((10, BOTTOM), (RIGHT, TOP)), "SHEET")

    def _add_layout(self) -> None:
        self.document.layouts.rename("Layout1", "A3")
        self._paper = paper = self.document.paperspace("A3")
        paper.page_setup(
            size=(420, 297), margins=(0, 0, 0, 0), scale=16, name="ISO_full_bleed_A3"
        )  # 16 is DXF's code for 1:1
        self.document.layers.get("VIEWPORT").dxf.plot = 0
        middle = ((10 + LEFT) / 2, (BOTTOM + TOP) / 2)
        viewport = paper.add_viewport(
            center=middle,
            size=(LEFT - 10, TOP - BOTTOM),
            view_center_point=self._placed(middle).tolist(),
            view_height=(TOP - BOTTOM) / self.scale,
            dxfattribs={"layer": "VIEWPORT"},
        )
        viewport.frozen_layers = ["SHEET"]
        viewport.dxf.flags |= ezdxf.const.VSF_VIEWPORT_ZOOM_LOCKING

    def to_bytes(self) -> bytes:
        file = io.StringIO()
        self.document.write(file)
        return self.document.encode(file.getvalue())

    def line(self, points: ArrayLike, layer: str) -> None:
        if layer == "SHEET":
            self._paper.add_lwpolyline(np.asarray(points).tolist(), dxfattribs={"layer": "FRAME"})
        placed = self._placed(points)
        if len(placed) > 2:
            steps = np.diff(placed, axis=0)
            placed = placed[np.r_[True, np.abs(cross(steps[:-1], steps[1:])) > 1e-9, True]]
        is_closed = len(placed) > 3 and np.allclose(placed[0], placed[-1], 0, 1e-7)
        corners = (placed[:-1] if is_closed else placed).tolist()
        self._space.add_lwpolyline(corners, close=is_closed, dxfattribs={"layer": layer})

    def arrow(self, tail: np.ndarray, tip: np.ndarray, layer: str, head: float = 2.5) -> None:
        way = (tip - tail) / np.hypot(*(tip - tail))
        base, wing = tip - head * way, np.array([-way[1], way[0]]) * head / 4
        self.line([tail, base], layer)
        corners = self._placed([tip, base + wing, base - wing]).tolist()
        self._space.add_solid(corners, dxfattribs={"layer": layer})

    def text(
        self,
        text: str,
        at: ArrayLike,
        height: float,
        room: float,
        align: str = "LEFT",
        layer: str = "NOTES",
    ) -> None:
        """One line, which is made smaller and at last cut short to fit in `room`."""
        text, most = one_line(text), int(room / (LETTER * min(height, 1.5)))
        text = text if len(text) <= most else text[: most - 3] + "..."
        height = min(height, room / (LETTER * max(len(text), 1)))
        copies: list[tuple[Layout, str, np.ndarray, float]]
        copies = [(self._space, layer, self._placed(at), height / self.scale)]
        if layer == "SHEET":
            copies.append((self._paper, "FRAME", np.asarray(at), height))
        for space, name, place, size in copies:
            entity = space.add_text(
                _literal(text), height=size, dxfattribs={"layer": name, "style": "HXOPT"}
            )
            entity.set_placement(place.tolist(), align=TextEntityAlignment[align])

    def layer_of(self, face: Face) -> str:
        if face.kind == "envelope":
            return "ENVELOPES"
        name = "PART_" + re.sub(r"[^\w-]", "_", face.name.upper())[:100]
        if name not in self.document.layers:
            self.document.layers.add(name, color=7, lineweight=18)
        return name

    def circle(self, panel: Panel, curve: Curve, run: np.ndarray | None, layer: str) -> None:
        assert curve.centre is not None
        centre = self._placed(panel.origin + curve.centre * panel.scale).tolist()
        radius = np.hypot(*(curve.points[0] - curve.centre)) * panel.scale / self.scale
        if run is None:
            self._space.add_circle(centre, radius, dxfattribs={"layer": layer})
        else:
            start, end = np.degrees(np.arctan2(*(run[[0, -1]] - curve.centre).T[::-1]))
            self._space.add_arc(centre, radius, start, end, dxfattribs={"layer": layer})

    def fill(self, panel: Panel, face: Face, window: np.ndarray) -> None:
        clipper = ConvexClippingPolygon2d(Vec2.list(rectangle(*window)[:-1]))
        parts = [part for loop in face.loops for part in clipper.clip_polygon(Vec2.list(loop[:-1]))]
        if loops := [np.array([(p.x, p.y) for p in part]) for part in parts if len(part) > 2]:
            hatch = self._space.add_hatch(color=ezdxf.const.BYLAYER, dxfattribs={"layer": "CUT"})
            for loop in loops:
                hatch.paths.add_polyline_path(
                    self._placed(panel.origin + loop * panel.scale).tolist()
                )

    def dimension(self, panel: Panel, mark: Mark) -> None:
        order = [1, 0] if mark.along else [0, 1]
        start, end = self._placed(
            panel.origin + mark.ends[mark.ends[:, mark.along].argsort()]
        ).tolist()
        above = mark.level + (TEXT / 2 + 1) * (-1 if mark.along else 1)
        places = np.array([(mark.at, mark.level), (mark.at, above)])
        base, location = self._placed(panel.origin + places[:, order]).tolist()
        low, high = np.sort(mark.ends[:, mark.along])
        if not low < mark.at < high:  # the line runs on beneath text that has no room within
            beyond = mark.at + np.sign(mark.at - low) * mark.width / 2
            shelf = np.array([(np.clip(mark.at, low, high), mark.level), (beyond, mark.level)])
            self.line(panel.origin + shelf[:, order], "DIMENSIONS")
        name = re.sub(r"[\\{}]", r"\\\g<0>", _literal(mark.name)).replace("<>", "< >")
        self._space.add_linear_dim(
            base,
            start,
            end,
            location=location,
            angle=90 * mark.along,
            text=f"{name} <>".lstrip(),
            dimstyle="HXOPT",
            override={"dimlfac": self.scale / panel.scale},
            dxfattribs={"layer": "DIMENSIONS"},
        ).render()

    def _placed(self, points: ArrayLike) -> np.ndarray:
        return ((np.asarray(points, float) - self._origin) / self.scale).round(9)


def _literal(text: str) -> str:
    """Break up what a CAD program would take for a code: %%d, %<field>%, \\U+00B0 and ^J."""
    return re.sub(r"%(?=[%<])|\\(?=[UM]\+)|\^", r"\g<0> ", text)
