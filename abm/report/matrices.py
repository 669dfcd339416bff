"""A matrix analysis, written up."""

import math
import textwrap
from typing import Any, Final

import numpy as np

from abm.errors import InputError
from abm.loading.scenario import Scenario
from abm.report import wording
from abm.report.matrix_sites import site_sections
from abm.report.write_up import Methods, Section, WriteUp
from abm.scenario.display import labelled
from abm.theory.matrix.findings import LongRun, MatrixAnalysis
from abm.theory.matrix.spectrum import Matrix

_SCALARS = {
    "lambda": "Population growth rate, λ",
    "damping_ratio": "Damping ratio",
    "net_reproductive_rate": "Net reproductive rate, R0",
    "generation_time": "Generation time{units}",
    "age_at_first_breeding": "Earliest age at first breeding{units}",
    "reactivity_lower": "Reactivity, lower bound",
    "reactivity_upper": "Reactivity, upper bound",
    "inertia_lower": "Inertia, lower bound",
    "inertia_upper": "Inertia, upper bound",
}
_VECTORS: Final = ("stable_stage", "reproductive_value", "life_expectancy")
_TITLES = {
    "matrix": "Projection matrix",
    "sensitivity": "Sensitivity of λ",
    "elasticity": "Elasticity of λ",
    "stochastic": "Elasticity of the stochastic growth rate",
}
_CAPTIONS = {
    "matrix": "Each entry is the mean number in the row's stage that one individual of the "
    "column's stage contributes, by survival or birth, to the next time step.",
    "sensitivity": "A sensitivity is the change in λ per unit change in one entry of the matrix.",
    "elasticity": "An elasticity is the proportional change in λ per proportional change in one "
    "entry of the matrix. The elasticities sum to 1.",
    "stochastic": "These elasticities are for the same proportional change in an entry in every "
    "state of the environment.",
}
_TRANSIENTS = (
    "Reactivity and inertia are a population's size after one time step and in the long run, "
    "relative to that of one that starts at the stable stage distribution. Their bounds are over "
    "all initial stage distributions."
)
_UNSEEN = (
    "A parameter that acts only through density dependence, immigration or management actions has "
    "an elasticity of 0, because λ leaves those out."
)
_EVERYWHERE = "Each elasticity is for the same proportional change in the parameter at every site."
_MOST_LABELLED = 12  # stages, beyond which a map has no room for numbers
_MOST_TABULATED = 60  # stages, beyond which the numbers are only in the saved files


def _shown(value: Any) -> str:
    return wording.UNDEFINED if value is None or math.isnan(value) else f"{value:.6g}"


def _estimated(value: float | None, error: float | None) -> str:
    """To the place of its standard error's first digit."""
    if value is None or not error or error < 1e-6 * abs(value):
        return _shown(value)
    places = -math.floor(math.log10(error))
    return f"{round(value, places) + 0.0:.{max(places, 0)}f}"


def write_up(name: str, found: MatrixAnalysis, scenario: Scenario | None) -> WriteUp:
    stages, stochastic = found["stages"], found.get("stochastic")
    if scenario:
        stages = list(map(scenario.label, stages))
    notes = dict(found["notes"])
    mate_finding = notes.pop("mate_finding", "")
    reading = (
        Section("How the input was read", notes=[notes.pop("reading")])
        if "reading" in notes
        else None
    )
    unit = scenario.unit if scenario else "step"
    units = "" if unit == "time" else f" ({unit}s)"
    scalars = [(name.format(units=units), _shown(found.get(key))) for key, name in _SCALARS.items()]
    if "stable_male_fraction" in found:
        scalars.append(("Stable proportion of males", _shown(found["stable_male_fraction"])))
    vectors = [found[key] for key in _VECTORS]
    columns = [[None] * len(stages) if each is None else each for each in vectors]
    by_stage = [(stage, *map(_shown, row)) for stage, *row in zip(stages, *columns, strict=True)]
    header = ("Stage", "Stable distribution", "Reproductive value", f"Life expectancy{units}")
    sections = [
        *(_long_run(stochastic, scenario) if stochastic else []),
        Section(
            f"Properties of the {'mean' if stochastic else 'projection'} matrix",
            [("", "Value"), *scalars],
            [*dict.fromkeys(notes.values()), *[_TRANSIENTS] * bool(found["reactivity_upper"])],
        ),
        *(site_sections(found, scenario) if scenario and scenario.sites else []),
        Section(
            "Females by stage" if scenario and scenario.has_two_sexes else "By stage",
            [header, *by_stage],
            ["Reproductive values are scaled to a mean of 1 in the stable stage distribution."]
            * (found["reproductive_value"] is not None),
        ),
    ]
    if parameters := found.get("parameter_elasticity"):
        rows = [
            (labelled(scenario, parameter), _shown(value))
            for parameter, value in parameters.items()
        ]
        sections.append(
            Section(
                "Elasticity of λ to the parameters",
                [("Parameter", "Elasticity"), *rows],
                [_UNSEEN] * (0 in parameters.values()) + [_EVERYWHERE] * ("sites" in found),
            )
        )
    for key in ("matrix", "sensitivity", "elasticity"):
        if (matrix := found[key]) is not None:
            sections += _matrix_sections(key, matrix, stages, found["matrix"])
    if stochastic and stochastic["elasticity"] is not None:
        places = -math.floor(math.log10(max(stochastic["elasticity_se"] or 0, 1e-12)))
        rounded = stochastic["elasticity"].round(places)
        sections += _matrix_sections("stochastic", rounded, stages, found["matrix"])
    setting = f"matrix analysis of {wording.plural(len(stages), 'stage')}"
    if sites := found.get("sites"):
        setting += f" at {wording.plural(len(sites), 'site')}"
    analysis = (
        "We took λ, the stable stage distribution and the reproductive values from the "
        f"{'mean ' * bool(stochastic)}"
        "projection matrix's dominant eigenvalue and eigenvectors, and from them the sensitivities "
        f"and elasticities (Caswell 2001){', with the Python package abm' * (not scenario)}."
    )
    if scenario and sites:
        order = "together with" if scenario.is_continuous else "followed by"
        analysis += (
            f" The matrix was that of the stages at the sites, with each site's demography {order} "
            "dispersal. A site's contribution to λ was the sum of its elasticities."
        )
    if mate_finding:
        analysis += " We analysed the females' matrix, with the rates that count males linearized."
    elif scenario and scenario.sexes:
        females = ", and analysed the females' matrix" * scenario.has_two_sexes
        analysis += f" We assumed that mates are plentiful{females}."
    if stochastic:
        analysis += (
            " We estimated the stochastic growth rate as the mean log growth over "
            f"{wording.plural(stochastic['chains'], 'simulated sequence')} "
            f"of environments, each of {stochastic['steps']:,} steps (seed {stochastic['seed']})."
        )
    methods = Methods(analysis, "analyse the population's growth", scenario, "matrix")
    answer = _answer(found, wording.time_unit(unit))
    if mate_finding:
        answer += f" {mate_finding}"
    elif scenario and scenario.sexes:
        answer += " This assumes that mates are plentiful" + (
            " and that there is no inbreeding." if scenario.genetics else "."
        )
    if scenario and scenario.actions:
        moves = any(action.to is not None for action in scenario.actions)
        others = ", releases and translocations" if moves else " and releases"
        answer += f" The matrix leaves out harvests{others}."
    return WriteUp(name, setting, answer, sections, methods, scenario=scenario, reading=reading)


def _answer(found: MatrixAnalysis, unit: str) -> str:
    growth, stochastic = found["lambda"], found.get("stochastic")
    of_mean = "λ cannot be computed" if growth is None else f"λ = {growth:.6g}"
    if not stochastic:
        if growth is None:
            return "λ cannot be computed: the mean of a vital rate could not be found."
        return f"In the long run the population {_change(growth, 0, unit)} ({of_mean})."
    if stochastic["log_growth"] is None:
        return "Sooner or later, a sequence of environments leaves no survivors."
    change = _change(math.exp(stochastic["log_growth"]), stochastic["log_growth_se"] or 0, unit)
    return (
        f"In the long run a typical population {change} in the varying environment. For the mean "
        f"matrix, {of_mean}."
    )


def _change(growth: float, relative_error: float, unit: str) -> str:
    gap, error = abs(growth - 1), growth * relative_error
    if gap < 1e-9:
        return "neither grows nor declines"
    if gap < 2 * error:
        return f"changes by less than {100 * (gap + 2 * error):.2g}% per {unit}"
    percent = _estimated(100 * gap, 100 * error) if error > 1e-3 * gap else f"{100 * gap:.3g}"
    return f"{'grows' if growth > 1 else 'declines'} by {percent}% per {unit}"


def _long_run(found: LongRun, scenario: Scenario | None) -> list[Section]:
    rows = []
    for label, value, error in (
        ("Stochastic growth rate, log λs", found["log_growth"], found["log_growth_se"]),
        ("Mean of N(t+1)/N(t)", found["mean_growth"], found["mean_growth_se"]),
        ("Variance of N(t+1)/N(t)", found["growth_variance"], found["growth_variance_se"]),
    ):
        shown_error = wording.UNDEFINED if error is None else f"{error:.2g}"
        rows.append((label, _estimated(value, error), shown_error))
    shares = zip(found["states"], found["state_frequencies"], strict=True)
    rows += [
        (f"Long-run frequency of {labelled(scenario, state)}", _shown(share), "")
        for state, share in shares
    ]
    notes = [
        f"These are estimated from {wording.plural(found['chains'], 'simulated sequence')} of "
        f"environments, each of {found['steps']:,} steps (seed {found['seed']}). The mean of "
        "N(t+1)/N(t) is what the R package popdemo calls lambda; it overstates long-run growth."
    ]
    header = ("", "Estimate", "Standard error")
    return [Section("Growth in the varying environment", [header, *rows], notes)]


def _matrix_sections(
    key: str, values: Matrix, stages: list[str], projection: Matrix | None
) -> list[Section]:
    if len(stages) == 1:  # its one entry is λ, whose sensitivity and elasticity are 1
        return []
    is_small, is_large = len(stages) <= _MOST_LABELLED, len(stages) > _MOST_TABULATED
    impossible = np.zeros(values.shape, bool)
    if key == "sensitivity" and projection is not None:
        impossible = projection == 0
    zeros = "Transitions that cannot happen, which are 0 in the projection matrix,"
    faded = f"{zeros} are {'faded' if is_small else 'blank'}, and do not affect the colour scale."
    has_zeros = bool(impossible.any())
    heat_map = Section(
        _TITLES[key],
        notes=[
            _CAPTIONS[key],
            *[faded] * has_zeros,
            *["The values are in summary.csv."] * is_large,
        ],
        figure=lambda figure: _draw_heat_map(values, stages, key, figure.subplots(), impossible),
        figure_height=min(2.2 + 0.36 * len(stages), 9),
    )
    if is_large:
        return [heat_map]
    rows = [
        (stage, *(f"({x:.4g})" if is_zero else f"{x:.4g}" for x, is_zero in zip(*row, strict=True)))
        for stage, *row in zip(stages, values, impossible, strict=True)
    ]
    table = Section(
        f"{_TITLES[key]} (from the column's stage to the row's)",
        [("", *stages), *rows],
        [f"{zeros} are in parentheses."] * has_zeros,
        in_terminal=is_small and key != "matrix",
        in_page=not is_small,
    )
    return [heat_map, table]


def draw_main(found: MatrixAnalysis, scenario: Scenario | None, ax: Any) -> None:
    stages = list(map(scenario.label, found["stages"])) if scenario else found["stages"]
    for key in ("elasticity", "matrix"):
        if (matrix := found[key]) is not None:
            return _draw_heat_map(matrix, stages, key, ax)
    raise InputError("there is no matrix to draw: see the notes.")


def _draw_heat_map(
    matrix: Matrix, stages: list[str], key: str, ax: Any, faded: Any = False
) -> None:
    """The `faded` entries keep their numbers, but get no colour."""
    coloured = np.where(faded, 0, matrix)
    positive = coloured[coloured > 0]
    is_share = key in ("elasticity", "stochastic")
    is_log = not is_share and positive.size > 0 and positive.max() > 1e3 * positive.min()
    scale = {"norm": "log"} if is_log else {"vmin": 0, "vmax": positive.max(initial=1e-300)}
    image = ax.imshow(
        np.ma.masked_equal(coloured, 0), cmap="Blues", aspect="auto", interpolation="none", **scale
    )
    label = "Elasticity" if key == "stochastic" else _TITLES[key]
    ax.figure.colorbar(image, ax=ax, label=label + " (log scale)" * bool(is_log))
    every = 1 if len(stages) <= 40 else -(-len(stages) // 15)  # labels are slow to lay out
    places = range(0, len(stages), every)
    labels = [wording.shortened(stage, 30) for stage in stages[::every]]
    room = max(64 // len(stages), 1)
    wrapped = [textwrap.wrap(label, room, break_long_words=False) for label in labels]
    is_crowded = any(len(line) > room for lines in wrapped for line in lines)
    below = labels if is_crowded else ["\n".join(lines) for lines in wrapped]
    ax.set_xticks(places, below, parse_math=False, rotation=90 * is_crowded)
    ax.set_yticks(places, labels, parse_math=False)
    ax.set(xlabel="From stage", ylabel="To stage")
    for (row, column), entry in np.ndenumerate(matrix if len(stages) <= _MOST_LABELLED else []):
        has_colour = coloured[row, column] > 0
        is_dark = has_colour and image.norm(entry) > 0.6
        ax.text(
            column,
            row,
            f"{entry:.3g}",
            ha="center",
            va="center",
            size=9,
            color="white" if is_dark else "#222" if has_colour else "#999",
        )
