"""Which figures a report holds, and their form in the page."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, islice
from typing import Any

import numpy as np

from studies.report import evidence
from studies.report.explorer import Explorer
from studies.report.figures import MOST_CURVES, front_axes
from studies.report.pictures import MOST_PICTURES, pictures
from studies.report.profiles import profile_figures
from studies.report.responses import Pair, Responses
from studies.report.scatter import Scatter
from studies.report.sliders import sliders_of
from studies.report.summary import Summary

_MOST_VIEWS = 28
_MOST_CONTOURS = 10


class Gallery:
    """`figures` holds, by place in the page, a figure or lists of them that menus choose from."""

    def __init__(self, summary: Summary, geometry: Any, fixed: Mapping[str, Any] | None) -> None:
        self.summary, self.result = summary, summary.result
        self.figures: dict[str, Any] = {}
        self.menus: dict[str, list[str]] = {}
        self.explorer = Explorer(summary)
        scatter = Scatter(summary)
        if len(self.explorer.designs):
            self._add_fronts(scatter)
            self.figures["parallel"] = self.explorer.parallel()
        for index, name in enumerate(summary.fits):
            self.figures[f"validation-{index}"] = evidence.validation(summary, name)
        if not self.result.sensitivity.empty:
            self._add_responses()
        if summary.eligible(self.result.evaluated).any():
            self.figures["history"] = evidence.history(summary)
        self.choices = self.explorer.choices() if summary.lead else self.result.candidates
        self.pictures = pictures(summary, self.choices, geometry, fixed)
        self.sliders = sliders_of(summary, self.choices)
        self.profiles = list(self.result.profiles.of_runs) if summary.lead else []
        for index, name in enumerate(self.profiles):
            shown = self.choices.head(MOST_PICTURES)
            self.figures[f"profile-{index}"] = profile_figures(summary, name, shown)
        self.table = self.explorer.table(geometry, fixed) if "parallel" in self.figures else None
        if len(summary.failed):
            self.figures["runs"] = scatter.runs(*summary.run_axes()[:2])

    def places(self, kind: str) -> list[str]:
        return [place for place in self.figures if place.startswith(f"{kind}-")]

    def height(self, place: str) -> int:
        figure = self.figures[place]
        while isinstance(figure, list):
            figure = figure[0]
        return int(figure["layout"]["height"])

    def to_json(self, texts: Sequence[str]) -> str:
        """For a script element, with the markup of each of the `choices`.

        Each distinct array, and each line of markup, is stored once however often it is used.
        """
        arrays: dict[Any, int] = {}
        stored: list[Any] = []

        def pooled(array: np.ndarray | np.generic) -> Any:
            if isinstance(array, np.generic):
                return array.item()
            is_text = array.dtype == object
            key = tuple(array) if is_text else (array.shape, array.dtype.str, array.tobytes())
            if key not in arrays:
                arrays[key] = len(stored)
                stored.append(array.tolist() if is_text else _rounded(array))
            return {"$": arrays[key]}

        lines: dict[str, int] = {}
        coded = [[lines.setdefault(x, len(lines)) for x in text.split("\n")] for text in texts]
        compact: dict[str, Any] = {"separators": (",", ":"), "ensure_ascii": False}
        parts: dict[str, Any] = {"figures": self.figures, "table": self.table, "designs": coded}
        parts |= {"pictures": self.pictures, "lines": list(lines)}
        parts["what_if"] = self.sliders.data() if self.sliders else None
        content = json.dumps(parts, default=pooled, **compact)
        text = f'{{"content":{content},"arrays":{json.dumps(stored, **compact)}}}'
        # Only these can end a script element, or keep it from ending.
        return text.replace("</", "<\\/").replace("<!", "\\u003c!")

    def _add_fronts(self, scatter: Scatter) -> None:
        goals = self.result.goals
        pairs: list[Any] = list(islice(combinations(goals.objectives, 2), _MOST_VIEWS))
        if len(self.result.pareto) < 2:
            # There is no trade-off to see; show what holds the first objective back.
            known = self.explorer.designs[goals.names].dropna(axis=1, how="all")
            limiting = [name for name in known if name not in goals.objectives][:2]
            pairs = [(name, goals.objectives[0]) for name in limiting] + pairs
        if len(goals.objectives) == 1:
            pairs.append(front_axes(self.summary))
        if len(pairs) <= 3:
            for index, pair in enumerate(pairs):
                self.figures[f"front-{index}"] = scatter.front(*pair)
        else:
            self._add_menu("front-pairs", pairs, scatter)
        triples = list(islice(combinations(goals.objectives, 3), _MOST_VIEWS))
        if len(triples) == 1:
            self.figures["front-3d"] = scatter.front(*triples[0])
        elif triples:
            self._add_menu("front-3d", triples, scatter)

    def _add_menu(self, place: str, views: Sequence[Sequence[str]], scatter: Scatter) -> None:
        self.menus[place] = self._entries(views)
        self.figures[place] = [scatter.front(*names) for names in views]

    def _add_responses(self) -> None:
        summary, responses = self.summary, Responses(self.summary)
        outputs = summary.nominal
        self.menus["output"] = list(map(summary.words.title, outputs))
        self.figures["sensitivity"] = [responses.sensitivity(name) for name in outputs]
        self.figures["local"] = [responses.local_sensitivity(name) for name in outputs]
        if not summary.can_predict or not summary.by_influence(outputs):
            return
        self.figures["curves"] = [
            responses.curves(name, *summary.by_influence([name])[:MOST_CURVES]) for name in outputs
        ]
        if pairs := self._contour_pairs():
            responses.predict_slices(pairs)
            self.menus["pair"] = self._entries(pairs)
            self.figures["contour"] = [
                [responses.contour(name, *pair) for pair in pairs] for name in outputs
            ]

    def _contour_pairs(self) -> list[Pair]:
        """The strongest two variables of each output, then pairs of the strongest overall."""
        rankings = [self.summary.by_influence([name])[:2] for name in self.summary.outputs]
        rankings.append(self.summary.by_influence(self.summary.outputs)[:5])
        pairs: dict[frozenset[str], Pair] = {}
        for ranking in rankings:
            for pair in combinations(ranking, 2):
                pairs.setdefault(frozenset(pair), pair)
        return list(pairs.values())[:_MOST_CONTOURS]

    def _entries(self, views: Iterable[Sequence[str]]) -> list[str]:
        return [" × ".join(map(self.summary.words.title, names)) for names in views]


def _rounded(array: np.ndarray) -> list[Any]:
    if array.ndim > 1:
        return [_rounded(row) for row in array]
    return [float(f"{x:.8g}") if math.isfinite(x) else None for x in array.tolist()]
