"""What can be changed on the page, and the scenario that the changes give."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from abm.errors import InputError
from abm.explorer.axes import round_up
from abm.explorer.run import Run, Setup
from abm.loading.scenario import Scenario
from abm.report import wording
from abm.scenario.display import labelled

_MOST_SITE_VALUES = 30  # more would bury the other controls
_LABELS = {
    "low": "lowest value",
    "high": "highest value",
    "cv": "coefficient of variation",
    "sd": "standard deviation",
    "a": "first shape parameter",
    "b": "second shape parameter",
    "inherit": "probability of inheriting the parent's value",
    "male_fraction": "proportion of newborns that are male",
    "max_mates": "most mates for a male in one step",
    "father_weight": "a male's relative mating success",
    "lethal_equivalents": "inbreeding depression, in lethal equivalents",
    "recessive_lethals": "proportion due to recessive lethal alleles",
    "until": "length of the run",
    "seed": "random seed",
}


@dataclass(frozen=True)
class Control:
    group: str
    label: str
    key: str  # as `Scenario.set` takes it
    text: str
    slider: dict[str, float] | None = None  # min, max and step
    note: str = ""


def controls_of(scenario: Scenario) -> list[Control]:
    document = scenario.document
    sites, parameters = document.get("sites") or {}, document["parameters"]
    at_sites = [
        Control(
            "Sites",
            f"{scenario.label(site)}: {labelled(scenario, name)}",
            f"sites.{site}.{name}",
            str(value),
            _slider(value),
        )
        for site, own in sites.items()
        for name, value in own.items()
        if name in parameters
    ]
    return [
        *(
            Control(
                "Parameters",
                labelled(scenario, name),
                f"parameters.{name}",
                str(value),
                _slider(value),
                _own_values(name, sites),
            )
            for name, value in parameters.items()
        ),
        *(at_sites if len(at_sites) <= _MOST_SITE_VALUES else ()),
        *(
            Control(
                "Traits",
                f"{scenario.label(name)}: {_label(key)}",
                f"traits.{name}.{key}",
                str(value),
            )
            for name, keys in document["traits"].items()
            for key, value in keys.items()
            if key != "distribution" and not isinstance(value, list)
        ),
        *(
            Control(table.capitalize(), _label(key), f"{table}.{key}", str(value))
            for table in ("sexes", "genetics")
            for key, value in (document.get(table) or {}).items()
            if key != "mating" and isinstance(value, int | float | str)
        ),
        Control("Run", _label("until"), "run.until", f"{scenario.settings.until:.15g}"),
        Control("Run", _label("seed"), "run.seed", str(scenario.settings.seed)),
    ]


def with_texts(scenario: Scenario, texts: Mapping[str, str]) -> Scenario:
    """All at once, since two values may be right only together."""
    return scenario.set({key: _value(key, text) for key, text in texts.items()})


def rows_of(start: Setup, run: Run, texts: Mapping[str, str]) -> list[dict[str, Any]]:
    """The controls as first laid out, with what was typed, and the values that the run uses."""
    now = run.setup.scenario
    written, uncertain = (
        now.document["parameters"],
        now.uncertainty.names if now.uncertainty else (),
    )
    used = {}
    for name, value in run.life_cycle.parameters.items():
        if isinstance(value, str):
            continue
        if name in uncertain:
            used[f"parameters.{name}"] = {
                "note": f"This seed drew {wording.size(value)}, which is used in place of the "
                "best estimate above. Change the estimate to hold it fixed."
            }
        elif isinstance(written[name], str):
            used[f"parameters.{name}"] = {"result": wording.size(value)}
    return [
        asdict(each) | {"text": texts.get(each.key, each.text)} | used.get(each.key, {})
        for each in controls_of(start.scenario)
    ]


def _label(key: str) -> str:
    return f"{_LABELS[key]} ({key})" if key in _LABELS else key


def _own_values(name: str, sites: Mapping[str, Mapping[str, Any]]) -> str:
    if not (count := sum(name in own for own in sites.values())):
        return ""
    if count == len(sites):
        return "Every site has its own value."
    return "1 site has its own value." if count == 1 else f"{count:,} sites have their own values."


def _value(key: str, text: str) -> float | str:
    if not text.strip():
        raise InputError(f"{key}: give a number or an expression.")
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text.strip()


def _slider(value: Any) -> dict[str, float] | None:
    """A scenario gives no ranges, so this guesses one. The field beside it takes any value."""
    if isinstance(value, str) or not (value == 0 or 1e-100 < abs(value) < 1e100):
        return None
    if isinstance(value, int) and value:  # it may be a count
        top = max(round_up(2 * abs(value)), 10)
        step = max(top / 100, 1)
    else:
        top = 1 if value == 0 or 0.1 <= value <= 1 else round_up(2 * abs(value))
        step = float(f"{top / 100:g}")
    return {"min": -top if value < 0 else 0, "max": top, "step": step}
