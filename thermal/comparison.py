"""Every correlation of a model side by side on one geometry."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hxopt.errors import InputError
from thermal.bank import Bank
from thermal.correlations import Values
from thermal.finned_tube import FinnedTube
from thermal.model import ThermalModel
from thermal.wire_on_tube import WireOnTube

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


def compare_correlations(model: ThermalModel, V: Values = None) -> pd.DataFrame:
    """Rate a coil with each air-side correlation that suits it.

    Parameters
    ----------
    model : FinnedTube or WireOnTube
        The coil. Its ``j_f_table``, if it has one, is listed as the correlation "j_f_table".
    V : float or array, optional
        Air speeds in m/s. The default is the model's own speed, or the one that its fan gives with
        each correlation.

    Returns
    -------
    pandas.DataFrame
        A row per correlation and speed. ``quantity`` is "j" or "f" and ``value`` its value; ``Q``
        and ``dP`` are the model's with that correlation.

    Examples
    --------
    >>> compare_correlations(FinnedTube(layout="inline"))[["quantity", "correlation"]]
      quantity correlation
    0        j     schmidt
    1        j   zukauskas
    2        f   zukauskas
    """
    import pandas as pd

    if not isinstance(model, FinnedTube | WireOnTube):
        raise InputError(f"Give a FinnedTube(...) or a WireOnTube(...) to compare, not {model!r}.")
    own_speed = model.dimensions()["V"]  # also refuses an impossible geometry by name
    flow: dict[str, Any] = {}
    if V is not None or "fan" not in model.fixed:
        speeds = model.inputs["V"]._checked("V", own_speed if V is None else V).ravel()
        flow = {"V": speeds, "fan": None}
    parts = []
    for quantity in "jf":
        for name, choice in _choices(model, quantity).items():
            batch = model.evaluate(**flow, **choice)
            found = batch.outputs
            if np.isnan(found.get(quantity, np.nan)).all():
                continue
            columns = {
                "quantity": quantity,
                "correlation": name,
                "V": flow["V"] if flow else found["V"],
                "Re": found["Re" if "Re" in found else "Re_eq"],
                "value": found[quantity],
                "Q": found["Q"],
                "dP": found["dP"],
                "out_of_range": batch.out_of_range,
            }
            if isinstance(model, FinnedTube):
                columns["out_of_range"] = _own_flags(model, flow | choice, quantity, found["Re"])
            parts.append(pd.DataFrame(columns))
    if not parts:
        raise InputError(f"No correlation gives j or f for {model!r} at these speeds.")
    table = pd.concat(parts, ignore_index=True)
    table.attrs["units"] = {"V": "m/s", "Q": "W", "dP": "Pa"}
    return table


def _choices(model: ThermalModel, quantity: str) -> dict[str, dict[str, Any]]:
    """List the sources of j or of f by name, each with the inputs that choose it."""
    if isinstance(model, WireOnTube):
        # The earlier condenser correlations have no f of their own.
        names = model.inputs["correlation"].choices if quantity == "j" else ("hxopt", "published")
        return {name: {"correlation": name} for name in names or ()}
    keyword = "correlation" if quantity == "j" else "friction_correlation"
    table = model.fixed.get("j_f_table", {})
    rest = {name: column for name, column in table.items() if name != quantity}
    others = {"j_f_table": rest if len(rest) > 1 else None}
    names = model.inputs[keyword].choices or ()
    choices = {name: {keyword: name, **others} for name in names if name != "auto"}
    return choices | ({"j_f_table": {}} if quantity in table else {})


def _own_flags(model: FinnedTube, inputs: dict[str, Any], quantity: str, Re: Values) -> list[str]:
    """Flag one correlation's ranges alone: a rating also flags those of its partner for j or f."""
    flags: list[str] = []
    for group, x, checks in model._each_group(*model._resolve(inputs)):
        if quantity == "j":
            Bank(x).Nu(Re[group], 1.0, checks)
        else:
            Bank(x).f(Re[group], checks)
        flags += checks._out_of_range().tolist()
    return flags


def plot_correlations(table: pd.DataFrame) -> Figure:
    """Plot j and f against Re, with open marks where a correlation is out of its range.

    Parameters
    ----------
    table : pandas.DataFrame
        What ``compare_correlations`` returned.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> figure = plot_correlations(compare_correlations(WireOnTube(), V=[1, 2]))
    >>> figure.data[0].name
    'hxopt'
    """
    from plotly.colors import qualitative
    from plotly.subplots import make_subplots

    figure = make_subplots(rows=1, cols=2, horizontal_spacing=0.12)
    colours = dict(zip(table["correlation"].unique(), qualitative.D3 * 2, strict=False))
    listed = set()
    for (quantity, name), curve in table.groupby(["quantity", "correlation"], sort=False):
        figure.add_scatter(
            x=curve["Re"],
            y=curve["value"],
            text=curve["out_of_range"],
            name=name,
            legendgroup=name,
            showlegend=name not in listed,
            mode="lines+markers",
            line_color=colours[name],
            marker_size=8,
            marker_symbol=np.where(curve["out_of_range"] == "", "circle", "circle-open"),
            row=1,
            col=1 if quantity == "j" else 2,
        )
        listed.add(name)
    figure.update_xaxes(type="log", title="Re", dtick="D2", tickformat="~s")
    for column, quantity in enumerate("jf", start=1):
        figure.update_yaxes(type="log", title=quantity, tickformat="~g", row=1, col=column)
    title = "Correlations compared (open marks are out of range)"
    return figure.update_layout(template="simple_white", title=title)
