"""The evolution of an aggregation's members, and the weights that blend them."""

from dataclasses import dataclass, replace
from math import comb

import numpy as np
from scipy.optimize import nnls

from hxopt.errors import InputError
from surrogates.blend import KRIGING
from surrogates.genes import FORMS, Genes, crossed, founders, mutated
from surrogates.inputs import Array
from surrogates.likelihood import (
    Fit,
    Structure,
    estimate,
    estimate_on_each_axes,
    most_probable,
    posterior_weights,
)
from surrogates.oblique import estimate_oblique
from surrogates.process import Process
from surrogates.smoothers import SMOOTHERS, Smoother, SmootherSettings
from surrogates.warping import Sample

_PROBES = 96
_SURVIVORS = 3  # of each kind
_CHILDREN = 3  # of each kind in a generation
_SHRINKAGE = 3.0
_HANDICAP = 1.2  # on errors that were tuned directly, rather than through a likelihood
_LEAST_WEIGHT = 0.03
_MOST_TERMS = 400


@dataclass
class Member:
    genes: Genes
    model: Process | Smoother
    probed: Array  # predictions between and around the runs
    structure: Structure | None = None  # of Kriging, which has no genes that evolve


class Population:
    """Every model that has been tried on a sample, each fitted once."""

    def __init__(self, sample: Sample, rng: np.random.Generator) -> None:
        self.sample, self.rng = sample, rng
        self._tried: dict[Genes, Member | None] = {}
        self._probes = self._choose_probes()
        self._fits = estimate_on_each_axes(sample, Structure("auto"))
        self._lead_axes = most_probable(sample, self._fits)
        self.lead = self._fits[self._lead_axes].settings
        for structure, fit in self._fits.items():
            self._add_kriging(structure, fit)

    def try_kernel(self, kernel: str) -> None:
        """Add Kriging with this kernel, on the axes that suit the runs best."""
        if (structure := replace(self._lead_axes, kernel=kernel)) not in self._fits:
            self._add_kriging(structure, estimate(self.sample, structure, self.lead))

    def try_oblique_axis(self) -> None:
        """Add Kriging with one more axis, if the runs clearly ask for it."""
        usual = self._fits.get(Structure("gaussian"))
        if usual and (fit := estimate_oblique(self.sample, usual, self.rng)):
            self._add_kriging(Structure("oblique"), fit)

    def _add_kriging(self, structure: Structure, fit: Fit) -> None:
        genes = Genes(KRIGING, structure.kernel, structure.inputs, structure.output)
        model = Process(fit.settings, self.sample)
        self._fits[structure] = fit
        self._tried[genes] = Member(genes, model, model.predict(self._probes)[0], structure)

    @property
    def members(self) -> list[Member]:
        return [member for member in self._tried.values() if member]

    def evolve(self, generations: int) -> None:
        """Each kind breeds from its own fittest, so that none dies out; fathers are of any kind."""
        for genes in founders():
            self.add(genes)
        for _ in range(generations):
            members = self.members
            ranked = [members[i].genes for i in np.argsort(self.losses(members), kind="stable")]
            for kind in FORMS:
                mothers = [genes for genes in ranked if genes.kind == kind][:_SURVIVORS]
                for _ in range(_CHILDREN if mothers else 0):
                    mother = mothers[self.rng.integers(len(mothers), size=2).min()]
                    father = ranked[self.rng.integers(len(ranked), size=3).min()]
                    self.add(mutated(crossed(mother, father, self.rng), self.rng))

    def add(self, genes: Genes) -> None:
        genes = genes.expressed()
        if genes.output == "log" and not self.sample.output_log_bend:
            genes = replace(genes, output="plain")
        if genes.inputs == "log" and not self.sample.log_bends.any():
            genes = replace(genes, inputs="plain")
        if genes not in self._tried:
            self._tried[genes] = self._fitted(genes)

    def losses(self, members: list[Member]) -> Array:
        return np.asarray(self._loss_matrix(members).diagonal())

    def blend(self, most: int) -> list[tuple[float, Member]]:
        """Up to `most` members, Kriging among them, with weights that are positive and sum to 1."""
        members = self.members
        # Near copies of one model would share out its penalty and so outvote the others.
        niches: dict[object, Member] = {}
        for i in np.argsort(self.losses(members), kind="stable"):
            genes = members[i].genes
            niches.setdefault(members[i].structure or (genes.kind, genes.form), members[i])
        members = list(niches.values())
        loss = self._loss_matrix(members)
        # Few runs fix the errors' correlations badly: this pulls towards an even blend.
        loss += _SHRINKAGE * np.diag(loss.diagonal())
        # Leave-one-out errors flatter the freest models, most of all with few runs for each input.
        share = 0.25 + 0.65 * min(2 * (self.sample.d + 1) / self.sample.n, 1) ** 2
        weights = share * self._probabilities(members) + (1 - share) * _least_loss(loss)
        order = np.argsort(-weights, kind="stable")
        kriging = next(i for i in order if members[i].genes.kind == KRIGING)
        kept = [kriging, *(i for i in order if i != kriging and weights[i] >= _LEAST_WEIGHT)][:most]
        weights = np.maximum(weights[kept], _LEAST_WEIGHT)
        pairs = zip((weights / weights.sum()).tolist(), (members[i] for i in kept), strict=True)
        return sorted(pairs, key=lambda pair: -pair[0])

    def _probabilities(self, members: list[Member]) -> Array:
        """Return weights by the posterior, which only Kriging has."""
        weights = posterior_weights(self.sample, self._fits)
        known: dict[Structure | None, float] = dict(zip(self._fits, weights, strict=True))
        return np.array([known.get(member.structure, 0.0) for member in members])

    def _loss_matrix(self, members: list[Member]) -> Array:
        """L, such that a blend with weights w has the expected squared error w'Lw.

        Each member's roughness, how far it strays from the others away from the runs, is added.
        """
        errors = np.array([member.model.errors for member in members])
        if (noise := self.sample.run_noise) is not None:  # a vague run says little of a member
            weights = 1 / np.hypot(noise, np.median(np.abs(errors)))
            errors *= weights / weights.mean()
        # Otherwise the one or two runs that nothing predicts would decide the blend.
        cap = 2.5 * np.abs(errors).mean(axis=1, keepdims=True)
        errors = np.clip(errors, -cap, cap)
        errors[[member.genes.kind != KRIGING for member in members]] *= _HANDICAP
        loss = errors @ errors.T / self.sample.n + 1e-24 * np.eye(len(members))
        trust = (loss.diagonal().min() / loss.diagonal()) ** 2
        probed = np.array([member.probed for member in members])
        roughness = ((probed - trust @ probed / trust.sum()) ** 2).mean(axis=1)
        return np.asarray(loss + 0.5 * np.diag(roughness))

    def _choose_probes(self) -> Array:
        """Points midway between two runs, and points that mix the inputs of several."""
        u, half = self.sample.u, _PROBES // 2
        between = u[self.rng.integers(len(u), size=(2, half))].mean(axis=0)
        mixed = np.take_along_axis(u, self.rng.integers(len(u), size=(half, u.shape[1])), axis=0)
        return np.vstack([np.where(self.sample.bendable, between, between.round()), mixed])

    def _fitted(self, genes: Genes) -> Member | None:
        """None for a model that these runs cannot support."""
        if not self._enough_runs(genes):
            return None
        try:
            with np.errstate(all="ignore"):
                model = SMOOTHERS[genes.kind](self._smoother_settings(genes), self.sample)
                member = Member(genes, model, model.predict(self._probes)[0])
        except (np.linalg.LinAlgError, InputError):
            return None
        return member if np.abs(np.r_[model.errors, member.probed]).max() < 1e6 else None

    def _enough_runs(self, genes: Genes) -> bool:
        degree = FORMS[genes.kind].index(genes.form) + 1 if genes.kind == "polynomial" else 1
        return comb(self.sample.d + degree, degree) < min(self.sample.n - 1, _MOST_TERMS)

    def _smoother_settings(self, genes: Genes) -> SmootherSettings:
        sample, lead = self.sample, self.lead
        scales = np.array(lead.scales) ** genes.focus
        bends = {"learned": lead.bends, "plain": [0.0] * sample.d, "log": sample.sensible_log_bends}
        output = {"learned": lead.output_bend, "plain": 0.0, "log": sample.output_log_bend}
        return SmootherSettings(
            genes.form,
            (2 * scales / np.linalg.norm(scales)).tolist(),
            np.asarray(bends[genes.inputs]).tolist(),
            output[genes.output],
            genes.width,
            genes.ridge,
        )


def _least_loss(loss: Array) -> Array:
    """The w >= 0 with sum 1 that minimises w'Lw, as non-negative least squares."""
    scale = np.sqrt(loss.diagonal())
    root = np.linalg.cholesky(loss / np.outer(scale, scale)).T
    share = scale.min() / scale
    weights = nnls(np.vstack([root, share]), np.r_[np.zeros(len(loss)), 1.0])[0] * share
    return np.asarray(weights / weights.sum())
