"""An evolved, weighted blend of different kinds of model."""

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from surrogates.base import State
from surrogates.blend import blend_state
from surrogates.inputs import Array
from surrogates.kriging import describe_transforms, size_note
from surrogates.population import Population
from surrogates.warped_surface import WarpedSurface
from surrogates.warping import Sample

_GENERATIONS = 2
_MOST_MEMBERS = 8


class GeneticAggregation(WarpedSurface):
    """A blend of Kriging, polynomial, support-vector, radial-basis and moving-least-squares models.

    Kriging's settings come from its likelihood. Those of the other kinds evolve under leave-one-out
    cross-validation. It is a study's default surface, and has nothing to tune.
    The idea is that of Ben Salem and Tomaso (2018).

    Parameters
    ----------
    random_state : int or None
        Seeds the evolution.

    Attributes
    ----------
    members_ : DataFrame
        Each member's `weight`, `kind` and `settings`.
    weights_ : array
        The weights, which are positive and sum to 1.

    Examples
    --------
    >>> V = np.linspace(1, 5, 8)
    >>> blend = GeneticAggregation().fit(V[:, None], 40 * V**1.75)
    >>> blend.predict([[2.0]]).round()
    array([135.])
    >>> list(blend.members_)
    ['weight', 'kind', 'settings']
    """

    def __init__(self, random_state: int | None = 0) -> None:
        self.random_state = random_state

    def _search_sample(self, sample: Sample) -> State:
        seed = check_random_state(self.random_state).randint(2**31 - 1)
        population = Population(sample, np.random.default_rng(seed))
        population.try_kernel("anova")
        if sample.is_part or sample.n < 4 or not sample.y_span:
            # What suits a part of a large table says little about the whole; Kriging scales best.
            blend = population.blend(2)
        else:
            for kernel in ("gaussian", "matern52", "matern32"):
                population.try_kernel(kernel)
            population.try_oblique_axis()
            if sample.run_noise is None:  # only Kriging weighs each run by its error
                population.evolve(_GENERATIONS)
            blend = population.blend(_MOST_MEMBERS)
        return blend_state(sample, [(w, each.genes.kind, each.model.settings) for w, each in blend])

    def _build(self, state: State, x: Array, y: Array) -> None:
        super()._build(state, x, y)
        self.weights_, kinds = self._blend.weights, self._blend.kinds
        settings = [describe_transforms(each.settings, self._sample) for each in self._blend.models]
        self.members_ = pd.DataFrame({"weight": self.weights_, "kind": kinds, "settings": settings})

    def _describe(self) -> str:
        shares = self.members_.groupby("kind")["weight"].sum().sort_values(ascending=False)
        blend = " + ".join(f"{share:.2f} {kind}" for kind, share in shares.items())
        return blend + size_note(self._sample.n, self.state_["searched"])
