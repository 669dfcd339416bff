"""A calibration in words and tables."""

import math
from contextlib import suppress
from functools import partial
from itertools import combinations

from abm.errors import InputError
from abm.estimate import Estimate, from_json
from abm.experiments.calibration.findings import Calibration, Forecast
from abm.loading.scenario import Scenario, revise
from abm.report import wording
from abm.report.experiments import calibration_figures as figures
from abm.report.style import panels_height
from abm.report.wording import CI, in_words, plural, stated, when, with_interval
from abm.report.write_up import Methods, Section, WriteUp
from abm.results.count_error import CountError
from abm.scenario.uncertainty import Values

_WARNINGS = ("fits", "converged", "at_edge", "uninformed", "invalid")
_CREDIBLE, _PREDICTION = "95% credible interval", "95% prediction interval"
_MOST_NAMED, _MOST_ROWS = 4, 6


def write_up(scenario: Scenario, found: Calibration, posterior: Values) -> WriteUp:
    notes, error = found["notes"], CountError.parse(found["error"])
    counts = sum(x is not None for series in found["series"] for x in series["observed"])
    pairs = sorted(
        (
            (a, b, r)
            for a, b in combinations(posterior, 2)
            if (r := found["correlations"][a][b]) is not None
        ),
        key=lambda pair: -abs(pair[2]),
    )[:_MOST_ROWS]
    drawn = min(len(found["series"]), figures.MOST_PANELS)
    sections = [
        _parameters(scenario, found, [error.sentence, *filter(None, [notes.get("table")])]),
        Section(
            "Priors and posteriors",
            figure=partial(figures.draw_posteriors, scenario, posterior),
            figure_height=panels_height(min(len(posterior), figures.MOST_PANELS)),
        ),
        Section(
            "The counts and the fitted model",
            notes=[
                "The band holds 95% of the counts that the fitted model gives when it is run from "
                f"the founders, with the error of counting. It holds {found['inside_band']:.0%} of "
                "the observed counts."
                + f" Only the first {drawn} series are drawn."
                * (drawn < len(found["series"]))
            ],
            figure=partial(figures.draw_fit, scenario, found),
            figure_height=panels_height(drawn),
        ),
    ]
    if pairs:
        rows = [(f"{scenario.label(a)} and {scenario.label(b)}", f"{r:+.2f}") for a, b, r in pairs]
        strongest = "These are the strongest. " * (len(posterior) > 4)
        meaning = "Near -1 or +1, the counts determine a combination of the two better than either."
        sections += [
            Section("Correlations", [("parameters", "correlation"), *rows], [strongest + meaning]),
            Section(
                "Draws from the posterior",
                figure=partial(figures.draw_pairs, scenario, posterior, pairs),
                figure_height=panels_height(len(pairs)),
            ),
        ]
    if forecast := found["forecast"]:
        draw = partial(figures.draw_forecast, scenario, found)
        sections += [
            _forecast(scenario, forecast, notes),
            Section(
                "Population size after the last census",
                figure=lambda figure: draw(figure.subplots()),
            ),
        ]
    sections.append(Section("The calibrated scenario", notes=[starting_point(scenario, found)]))
    warnings = [*_WARNINGS, *["forecast"] * (not forecast)]
    return WriteUp(
        f"Calibration of {scenario.name}",
        f"{plural(counts, 'count')}, {found['simulations']:,} simulations on the "
        f"{found['engine']} engine, seed {found['seed']}",
        _answer(scenario, found),
        sections,
        Methods(
            _method(found, error),
            "estimate its parameters from field counts",
            scenario,
            "calibration",
        ),
        [notes[key] for key in warnings if key in notes],
        _at_medians(scenario, found),
    )


def starting_point(scenario: Scenario, found: Calibration) -> str:
    opening = "calibrated.toml draws each replicate's parameters from a row of posterior.csv."
    if time := found["calibrated_start"]:
        return (
            f"{opening} It starts from the population at the last census, as the forecast does: "
            f"its time 0 is {when(scenario, time)}."
        )
    return (
        f"{opening} It starts again from the founders, in {when(scenario, 0)}, so its replicates "
        "do not pass through the counts."
    ) + " Only the forecast starts from the last census." * bool(found["forecast"])


def _at_medians(scenario: Scenario, found: Calibration) -> Scenario | None:
    """For the life cycle's figure. The medians may be invalid together."""
    medians = {name: float(f"{x['estimate']:.3g}") for name, x in found["parameters"].items()}
    with suppress(InputError):
        return revise(scenario, medians)
    return None


def _individuals(value: Estimate) -> wording.Style:
    style = wording.to_precision(value, wording.size)
    return lambda x: style(x).removesuffix(".0")


def _answer(scenario: Scenario, found: Calibration) -> str:
    if not (found["fits"] or found["forecast"]):
        return "The model does not fit the counts."
    shown = [name for name in found["parameters"] if name not in found["uninformed"]]
    named = [
        f"{scenario.label(name)} at "
        + stated(from_json(found["parameters"][name]), interval=_CREDIBLE * (name == shown[0]))
        for name in shown[:_MOST_NAMED]
    ]
    answer = "The counts leave the parameters about as uncertain as they were."
    if named:
        more = [f"{len(shown) - _MOST_NAMED} more as in the table"] * (len(shown) > _MOST_NAMED)
        answer = f"The fit estimates {in_words([*named, *more])}."
    if (forecast := found["forecast"]) and forecast["times"][1:]:
        total = from_json(forecast["total"][-1])
        if not math.isnan(total.estimate):
            unit = "individual" if total.estimate == 1 else "individuals"
            size = stated(total, _individuals(total), unit, _PREDICTION)
            answer += f" The forecast for {when(scenario, forecast['times'][-1])} is {size}."
    return "These figures are provisional. " * (not (found["converged"] and found["fits"])) + answer


def _parameters(scenario: Scenario, found: Calibration, notes: list[str]) -> Section:
    rows = [
        (
            scenario.label(name),
            *with_interval(from_json(value)),
            *with_interval(from_json(found["priors"][name])),
        )
        for name, value in found["parameters"].items()
    ]
    header = ("parameter", "median", _CREDIBLE, "prior median", "95% of the prior")
    return Section("Parameters", [header, *rows], notes, leads=True)


def _forecast(scenario: Scenario, forecast: Forecast, notes: dict[str, str]) -> Section:
    times, last = forecast["times"], len(forecast["times"]) - 1
    shown = sorted({round(last * step / (_MOST_ROWS - 1)) for step in range(_MOST_ROWS)})
    totals = [from_json(total) for total in forecast["total"]]
    rows = [
        (when(scenario, times[i]), *with_interval(totals[i], _individuals(totals[i])))
        for i in shown
    ]
    risk = from_json(forecast["extinction_probability"])
    what = f"being extinct in {when(scenario, times[-1])}"
    extinction = wording.never_seen(what, risk)
    if risk.estimate:
        extinction = f"The probability of {what} is {stated(risk, wording.chance, interval=CI)}."
    meaning = (
        "These are true population sizes, without the error of counting. The interval includes the "
        "uncertainty of the parameters and of the size at the last census, and the population's "
        "own randomness."
    )
    return Section(
        "Forecast",
        [("time", "median", _PREDICTION), *rows],
        [meaning, extinction, *filter(None, [notes.get("forecast")])],
    )


def _method(found: Calibration, error: CountError) -> str:
    return (
        "With the parameters' uncertainty as the prior, we fitted the model to counts from "
        f"{len(found['times'])} censuses by approximate Bayesian computation, in {found['rounds']} "
        f"rounds and {found['simulations']:,} simulations (seed {found['seed']}). Summaries were "
        "learned by regression (Fearnhead and Prangle 2012), and the nearest simulations were "
        "adjusted by regression (Beaumont et al. 2002; Blum and François 2010) and weighted to the "
        f"prior. {error.sentence} We give posterior medians and central 95% credible intervals. "
        "The values in the tables above are those from before the fit."
    )
