"""Numbers and lists in words, as every report writes them."""

import math
import textwrap
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from itertools import zip_longest

from rich.cells import cell_len

from abm.estimate import Estimate
from abm.experiments.comparison import PROBABILITIES
from abm.loading.scenario import Scenario
from abm.report.key_names import key_name as key_name
from abm.results.breeding import ALL_GENETICS, UNMATED, WITHIN_SITES

UNDEFINED = "–"
DOUBT = "*"  # marks an interval that may be too narrow
CI = "95% CI"
Style = Callable[[float], str]


def size(value: float) -> str:
    if value >= 1e9 or 0 < value < 1e-3:
        return f"{value:.4g}"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def growth(value: float) -> str:
    return f"{value:+.4f}" if abs(value) >= 1e-3 or value == 0 else f"{value:+.2g}"


def chance(value: float) -> str:
    if 0 < value < 1e-5:
        return f"{value:.1e}"
    digits = 1
    while 0 < value < 1 and round(100 * value, digits) in (0, 100) and digits < 6:
        digits += 1  # a chance that is not certain should not look it
    return f"{value:.{digits}%}" if 0 < value < 1 else f"{value:.0%}"


def shortened(name: str, room: int = 19) -> str:
    """Cut in the middle, since long names often differ only at the end."""
    half = len(name) // 2
    while cell_len(name) > room and cell_len(short := f"{name[:half]}…{name[-half:]}") > room:
        half -= 1
    return name if cell_len(name) <= room else short


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def in_words(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def number(value: float) -> str:
    return UNDEFINED if math.isnan(value) else size(value) if value >= 0 else f"-{size(-value)}"


def signed(value: float) -> str:
    return "+" * (value > 0) + number(value)


def points(gap: float) -> str:
    """Between two chances, in percentage points."""
    return f"{100 * gap:+.1f}" if abs(gap) >= 1e-3 or gap == 0 else f"{100 * gap:+.1g}"


def percent_change(share: float) -> str:
    if abs(share) >= 1e4 or 0 < abs(share) < 1e-3:
        return f"{100 * share:+.2g}%"
    return f"{100 * share:+,.0f}%" if abs(share) >= 0.1 else f"{100 * share:+.1f}%"


def outcome_name(key: str) -> str:
    names = {
        "final_size": "Mean final size",
        "growth_of_mean": "Log growth rate of the mean size",
        "minimum_size": "Mean minimum size",
        "ever_extinct": "Probability of extinction",
        "below_threshold": "Quasi-extinction probability",
        "extinction_probability": "Probability of being extinct at the end",
        UNMATED: "Proportion without a mate",
        "gene_diversity": "Gene diversity",
        WITHIN_SITES: "Gene diversity within sites",
        "inbreeding": "Mean inbreeding coefficient",
    }
    return names.get(key, f"Mean {key.removeprefix('mean_')}")


def outcome_unit(key: str, unit: str) -> str:
    units = {
        "final_size": "Individuals",
        "growth_of_mean": f"Per {time_unit(unit)}",
        "minimum_size": "Individuals",
        **dict.fromkeys(PROBABILITIES, "Probability"),
        UNMATED: "Proportion",
        **dict.fromkeys(ALL_GENETICS, "Expected heterozygosity"),
        "inbreeding": "Inbreeding coefficient, F",
    }
    return units.get(key, "Trait value")


def time_unit(unit: str) -> str:
    return "unit of time" if unit == "time" else unit


def when(scenario: Scenario, time: float) -> str:
    """Such as "year 50", or with a calendar "year 2051"."""
    return f"{scenario.unit} {scenario.calendar(time):g}"


def counted(scenario: Scenario) -> str:
    """What the threshold and the minimum size count, if that is not everyone."""
    stages = scenario.settings.threshold_stages
    names = in_words([scenario.label(stage) for stage in stages])
    return f" ({names})" if len(stages) < len(scenario.stages) else ""


def empty(scenario: Scenario) -> str:
    """With sexes, a population may be extinct while some still live."""
    return "extinct" if scenario.sexes else "empty"


def of_sexes(scenario: Scenario) -> list[str]:
    """What extinction and the figures of breeding mean, in a scenario with sexes."""
    return [" ".join(of_extinction(scenario) + of_breeding(scenario))] if scenario.sexes else []


def of_extinction(scenario: Scenario) -> list[str]:
    rule = "it lacks either sex" if scenario.has_two_sexes else "fewer than two individuals remain"
    return [f"A population counts as extinct when {rule}."] * bool(scenario.sexes)


def of_breeding(scenario: Scenario) -> list[str]:
    who = "females" if scenario.has_two_sexes else "individuals"
    searches = "breeding attempts" if scenario.is_continuous else f"{who} that sought one"
    note = f"The proportion without a mate is calculated over all {searches} during the run."
    if scenario.genetics:
        note += " Gene diversity and inbreeding are averaged over the surviving replicates only."
        if scenario.sites:
            note += " For gene diversity within sites, each site is weighted by its size."
    return [note] * bool(scenario.sexes)


def never_seen(what: str, risk: Estimate, where: str = "") -> str:
    """A risk that no replicate met, with its upper limit. `what` is an `event`."""
    if not risk.high > 0:
        return f"The probability of {what} is 0%{where}."
    return (
        f"The probability of {what} is estimated at 0%{where}, because it happened in no "
        f"replicate; its upper 95% confidence limit is {to_precision(risk, chance)(risk.high)}."
    )


def event(scenario: Scenario, key: str, end: str, has_one_threshold: bool = True) -> str:
    """What one of the probabilities is of."""
    threshold = scenario.settings.threshold
    level = size(threshold) if has_one_threshold and threshold is not None else "the threshold"
    level += counted(scenario)
    return {
        "ever_extinct": f"extinction by {end}",
        "below_threshold": f"falling below {level} by {end}",
        "extinction_probability": f"being {empty(scenario)} at {end}",
    }[key]


def span(low: float, high: float, style: Style = number) -> str:
    if not math.isfinite(high):
        return f"{style(low)} or more" if math.isfinite(low) else ""
    return f"{style(low)} to {style(high)}" if math.isfinite(low) else f"up to {style(high)}"


# Styles whose digits follow an interval: the power of ten that they are shown in, sign and suffix.
_SCALES: dict[Style, tuple[int, str, str]] = {
    number: (0, "", ""),
    size: (0, "", ""),
    signed: (0, "+", ""),
    growth: (0, "+", ""),
    chance: (2, "", "%"),
    points: (2, "+", ""),
    percent_change: (2, "+", "%"),
}


def to_precision(value: Estimate, style: Style = number) -> Style:
    """The style, with only the digits that the interval supports. A caller's own style is kept."""
    estimate, low, high = value
    arms = [x for x in (estimate - low, high - estimate) if 0 < x < math.inf]
    width = high - low if math.isfinite(high - low) else 2 * sum(arms)
    largest = max((abs(x) for x in value if math.isfinite(x)), default=0)
    if style not in _SCALES or not 1e-12 * largest < width < math.inf or width < 1e-300:
        return style
    # The shorter arm of a skewed interval counts, so that the estimate is told from that end.
    spread = max(2 * min(arms, default=width / 2), width / 10)
    place = math.floor(math.log10(min(spread, width) / 5))
    return partial(_rounded, place, style, estimate if low < 1 < high else math.nan)


def _rounded(place: int, style: Style, may_be_one: float, value: float) -> str:
    """To that power of ten, or finer where the number would look like 0 or 1 and is not.

    An estimate whose interval holds 1 `may_be_one`.
    """
    if not math.isfinite(value):
        return UNDEFINED
    shift, sign, suffix = _SCALES[style]
    exact = Decimal(repr(float(value)))
    if not exact or (exact == 1 and style is chance):
        return f"{abs(exact).scaleb(shift):.0f}{suffix}"
    place = min(place, exact.adjusted(), max(-shift, exact.adjusted() - 1))
    may_be_bound = style is chance or (style is number and place < 0)  # 100%, or a λ of 1
    may_be_bound &= value != may_be_one
    while (shown := exact.quantize(Decimal(1).scaleb(place))) == 1 != exact and may_be_bound:
        place -= 1
    shown = shown.scaleb(shift)
    form = ",f" if -5 < shown.adjusted() < 9 else "e"
    return f"{shown:{sign}{form}}{suffix}"


def with_interval(
    value: Estimate, style: Style = number, is_doubtful: bool = False
) -> tuple[str, str]:
    """An estimate and its interval, as two cells of a table: "42" and "38 to 46"."""
    estimate, low, high = value
    style = to_precision(value, style)
    interval = span(low, high, style) + DOUBT * is_doubtful
    return UNDEFINED if math.isnan(estimate) else style(estimate), interval


def stated(value: Estimate, style: Style = number, unit: str = "", interval: str = "") -> str:
    """For a sentence: "42 bears (38 to 46)". `interval` says what kind it is, such as CI."""
    estimate, ends = with_interval(value, style)
    ends = f"({interval} {ends})".replace("( ", "(") if ends and value.low != value.high else ""
    return " ".join(filter(None, [estimate, unit, ends]))


_WIDEST_TABLE = 120


def aligned(rows: Sequence[Sequence[str]], is_prose: bool = False) -> str:
    """Words to the left, and numbers to the right, by their width on a terminal."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    if is_prose and sum(widths) > _WIDEST_TABLE:
        most = _WIDEST_TABLE // len(widths)
        wrapped = ([textwrap.wrap(cell, most) or [""] for cell in row] for row in rows)
        rows = [line for row in wrapped for line in zip_longest(*row, fillvalue="")]
        widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(cell: str, column: int) -> str:
        space = " " * (widths[column] - cell_len(cell))
        return cell + space if is_prose or column == 0 else space + cell

    return "\n".join("  ".join(map(padded, row, range(len(row)))).rstrip() for row in rows)
