"""What an aggregation evolves: a model's kind, settings and transforms."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from surrogates.likelihood import SCALES
from surrogates.smoothers import SMOOTHERS

FORMS = {kind: model.forms for kind, model in SMOOTHERS.items()}

_STEPS: dict[str, tuple[float, ...]] = {
    "focus": (0.0, 0.5, 1.0, 1.5),
    "width": (0.25, 0.5, 1.0, 2.0, 4.0, 8.0),
    "ridge": (1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0),
}


@dataclass(frozen=True)
class Genes:
    kind: str
    form: str  # a kernel, a degree or a radial function
    inputs: str = "learned"  # the axes' scale; "learned" is the warp that Kriging finds
    output: str = "learned"
    focus: float = 1.0  # how far distances follow the inputs' importance; 0 weighs all alike
    width: float = 2.0
    ridge: float = 1e-5

    def expressed(self) -> "Genes":
        """Reset the genes that this kind ignores, so that equal models compare equal."""
        return replace(self, width=1.0) if self.kind == "polynomial" else self


def founders() -> list[Genes]:
    """Return the first generation of the kinds that evolve: one of every form."""
    return [Genes(kind, form) for kind, forms in FORMS.items() for form in forms]


def crossed(mother: Genes, father: Genes, rng: np.random.Generator) -> Genes:
    """The mother's kind, and each other gene from either parent."""
    shared = [each.name for each in fields(Genes)][1 if mother.kind == father.kind else 2 :]
    return replace(mother, **{name: getattr(father, name) for name in shared if rng.random() < 0.3})


def mutated(genes: Genes, rng: np.random.Generator) -> Genes:
    """One gene changed: a number by a step, a choice to any other."""
    choices = {"form": FORMS[genes.kind], "inputs": SCALES, "output": SCALES}
    names = [*choices, *_STEPS, "width", "ridge", "ridge"]
    name = names[rng.integers(len(names))]
    now = getattr(genes, name)
    others: list[Any]
    if name in _STEPS:
        steps = _STEPS[name]
        others = [each for i, each in enumerate(steps) if 0 < abs(i - steps.index(now)) <= 2]
    else:
        others = [each for each in choices[name] if each != now]
    return replace(genes, **{name: others[rng.integers(len(others))]})
