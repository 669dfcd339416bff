"""A calibration in words and tables."""

import math
from collections.abc import Callable
from functools import partial
from itertools import combinations

from abm.estimate import Estimate, from_json
from abm.experiments.calibration.findings import Calibration, Forecast
from abm.loading.scenario import Scenario
from abm.report import wording
from abm.report.experiments import calibration_figures as figures
from abm.report.style import panels_height
from abm.report.wording import in_words, plural, when, with_interval
from abm.report.write_up import Methods, Section, WriteUp
from abm.results.count_error import CountError
from abm.scenario.uncertainty import Values

_WARNINGS = ("fits", "converged", "at_edge", "uninformed", "invalid")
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
        meaning = "Near -1 or +1, the counts tell a combination of the two better than either."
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
            Section("The forecast", figure=lambda figure: draw(figure.subplots())),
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
        scenario,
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


def _style(value: Estimate) -> Callable[[float], str]:
    """With two digits of the interval's width, or of each figure if they differ manyfold."""
    if 0 < 5 * value.low < value.high:
        return partial(_significant, 2)
    width = value.high - value.low
    if not 1e-7 < width < 1e9:
        return wording.number
    digits = 1 - math.floor(math.log10(width))
    return lambda x: f"{round(x, digits) + 0.0:,.{max(digits, 0)}f}"


def _significant(digits: int, value: float) -> str:
    return wording.number(float(f"{value:.{digits}g}"))


def _cells(value: Estimate) -> tuple[str, str]:
    return with_interval(value, _style(value))


def _individuals(value: Estimate) -> tuple[str, str]:
    if not value.high - value.low >= 10:
        return with_interval(value)
    return _cells(value) if value.low else with_interval(value, partial(_significant, 2))


def _answer(scenario: Scenario, found: Calibration) -> str:
    if not (found["fits"] or found["forecast"]):
        return "The model does not fit the counts."
    named = [
        "{} at {} ({})".format(scenario.label(name), *_cells(from_json(value)))
        for name, value in found["parameters"].items()
        if name not in found["uninformed"]
    ]
    answer = "The counts leave the parameters about as uncertain as they were."
    if named:
        more = [f"{len(named) - _MOST_NAMED} more as in the table"] * (len(named) > _MOST_NAMED)
        answer = f"The fit puts {in_words([*named[:_MOST_NAMED], *more])}."
    if (forecast := found["forecast"]) and forecast["times"][1:]:
        total = from_json(forecast["total"][-1])
        if not math.isnan(total.estimate):
            answer += " The forecast for {} is {} individuals ({}).".format(
                when(scenario, forecast["times"][-1]), *_individuals(total)
            )
    answer += " Brackets hold 95% credible intervals." * ("(" in answer)
    return "These figures are provisional. " * (not (found["converged"] and found["fits"])) + answer


def _parameters(scenario: Scenario, found: Calibration, notes: list[str]) -> Section:
    rows = [
        (
            scenario.label(name),
            *_cells(from_json(value)),
            *with_interval(from_json(found["priors"][name]), partial(_significant, 3)),
        )
        for name, value in found["parameters"].items()
    ]
    header = ("parameter", "median", "95% credible interval", "prior median", "95% of the prior")
    return Section("Parameters", [header, *rows], notes, leads=True)


def _forecast(scenario: Scenario, forecast: Forecast, notes: dict[str, str]) -> Section:
    times, last = forecast["times"], len(forecast["times"]) - 1
    shown = sorted({round(last * step / (_MOST_ROWS - 1)) for step in range(_MOST_ROWS)})
    rows = [
        (when(scenario, times[i]), *_individuals(from_json(forecast["total"][i]))) for i in shown
    ]
    risk = wording.chance(from_json(forecast["extinction_probability"]).estimate)
    meaning = (
        "These are true numbers, from the last census on. The interval holds the uncertainty of "
        "the parameters and of the numbers at that census, and the population's own randomness. "
        f"Of the forecasts, {risk} are {wording.empty(scenario)} in {when(scenario, times[-1])}."
    )
    return Section(
        "Forecast",
        [("time", "median", "95% interval"), *rows],
        [meaning, *filter(None, [notes.get("forecast")])],
    )


def _method(found: Calibration, error: CountError) -> str:
    return (
        "With the parameters' uncertainty as the prior, we fitted the model to counts from "
        f"{len(found['times'])} censuses by approximate Bayesian computation, in {found['rounds']} "
        f"rounds and {found['simulations']:,} simulations (seed {found['seed']}). Summaries were "
        "learned by regression (Fearnhead and Prangle 2012), and the nearest simulations were "
        "adjusted by regression (Beaumont et al. 2002; Blum and François 2010) and weighted to the "
        f"prior. {error.sentence} We give posterior medians and central 95% credible intervals."
    )
