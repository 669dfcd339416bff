"""The sites in a matrix analysis, written up."""

from typing import Any

import numpy as np

from abm.loading.scenario import Scenario
from abm.report import style, wording
from abm.report.write_up import Section
from abm.theory.matrix.findings import MatrixAnalysis
from abm.theory.matrix.spectrum import Matrix

_MOST_LISTED = 20
_COLUMNS = {
    "contribution": "Contribution to λ",
    "lambda_alone": "λ in isolation",
    "stable_share": "Stable distribution",
    "reproductive_value": "Reproductive value",
}
_MEANING = (
    "A site's contribution is the sum of its elasticities: if {}, λ would rise by about that many "
    "percent. The contributions sum to 1. λ in isolation is the site's growth rate without "
    "immigration or emigration."
)
_CHANGES = {
    "discrete": "survival and births there all rose by 1%",
    "continuous": "every stage's death rate there fell by 0.01",
}


def site_sections(found: MatrixAnalysis, scenario: Scenario) -> list[Section]:
    """The sites that contribute most come first."""
    sites: dict[str, Any] = found["sites"]
    table = np.array([[site[key] for key in _COLUMNS] for site in sites.values()], float)
    has_contributions = not np.isnan(table[:, 0]).all()
    order = np.lexsort(-np.nan_to_num(table[:, 1::-1].T.round(12)))
    listed = order[:_MOST_LISTED]
    names = [scenario.label(list(sites)[site]) for site in listed]
    rows = [
        (name, *(wording.UNDEFINED if np.isnan(x) else f"{x:.4g}" for x in table[site]))
        for name, site in zip(names, listed, strict=True)
    ]
    notes = [_MEANING.format(_CHANGES[scenario.time])]
    if "stochastic" in found:
        notes.append("These values are for the mean matrix, without environmental variation.")
    if len(sites) > len(listed):
        share = f", which contribute {np.nansum(table[listed, 0]):.1%}" * has_contributions
        notes.append(
            f"These are the top {len(listed)} of {len(sites):,} sites{share}. All are in "
            "summary.csv."
        )
    growth = found["lambda"]
    sections = [
        Section("By site", [("Site", *_COLUMNS.values()), *rows], notes),
        Section(
            f"Contributions and growth rates of the {'top ' * (len(sites) > len(listed))}sites",
            figure=lambda figure: _draw_listed(names, table[listed], growth, figure),
            figure_height=2 + 0.27 * len(listed),
        ),
    ]
    if len(sites) > len(listed) and has_contributions:
        sections.append(
            Section(
                "Contribution against growth rate, for all sites",
                figure=lambda figure: _draw_all(table, growth, figure),
            )
        )
    return sections


def _draw_listed(names: list[str], table: Matrix, growth: float | None, figure: Any) -> None:
    (shares, alone), places = figure.subplots(1, 2, sharey=True), np.arange(len(names))
    contribution, stable = style.PALETTE[0], style.PALETTE[4]
    keys = [
        shares.barh(places - 0.2, table[:, 0], 0.4, color=contribution, label="Contribution to λ"),
        shares.barh(places + 0.2, table[:, 2], 0.4, color=stable, label="Stable distribution"),
    ]
    shares.set_yticks(places, list(map(wording.shortened, names)), parse_math=False)
    shares.set(ylim=(len(names) - 0.4, -0.6), xlim=(0, None))
    style.label_axes(shares, "Proportion of the total", "")
    if np.isnan(table[:, [0, 2]]).all():
        keys = []
        shares.set_xticks([])
        shares.text(0.5, 0.5, "Undefined: see the notes", ha="center", transform=shares.transAxes)
    alone.plot(table[:, 1], places, "o", color=style.INK)
    alone.grid(axis="y", color="#eee")
    keys += _mark_growth(alone, growth)
    style.add_legend(figure, keys, loc="outside upper center", ncols=4)


def _draw_all(table: Matrix, growth: float | None, figure: Any) -> None:
    ax = figure.subplots()
    ax.plot(table[:, 1], table[:, 0], "o", color=style.PALETTE[0], alpha=0.6, markersize=5)
    keys = _mark_growth(ax, growth)
    ax.set_ylabel("Contribution to λ")
    style.add_legend(figure, keys, loc="outside upper center", ncols=2)


def _mark_growth(ax: Any, growth: float | None) -> list[Any]:
    style.label_axes(ax, "λ of the site in isolation", "")
    keys = [ax.axvline(1, color="#888", linestyle=":", label="λ = 1")]
    if growth is not None:
        keys.append(ax.axvline(growth, color=style.PALETTE[1], label="λ of the metapopulation"))
    return keys
