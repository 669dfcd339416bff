"""What can be changed on the page, and the scenario that the changes give."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from abm.errors import InputError
from abm.explorer.axes import round_up
from abm.loading.scenario import Scenario
from abm.scenario.display import labelled

_MOST_SITE_VALUES = 30  # more would bury the other controls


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
        Control("Sites", f"{site}.{name}", f"sites.{site}.{name}", str(value), _slider(value))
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
                _drawn_value(scenario, name) or _own_values(name, sites),
            )
            for name, value in parameters.items()
        ),
        *(at_sites if len(at_sites) <= _MOST_SITE_VALUES else ()),
        *(
            Control("Traits", f"{name}.{key}", f"traits.{name}.{key}", str(value))
            for name, keys in document["traits"].items()
            for key, value in keys.items()
            if key != "distribution" and not isinstance(value, list)
        ),
        *(
            Control(table.capitalize(), key, f"{table}.{key}", str(value))
            for table in ("sexes", "genetics")
            for key, value in (document.get(table) or {}).items()
            if key != "mating" and isinstance(value, int | float | str)
        ),
        Control("Run", "until", "run.until", f"{scenario.settings.until:.15g}"),
        Control("Run", "seed", "run.seed", str(scenario.settings.seed)),
    ]


def with_texts(scenario: Scenario, texts: Mapping[str, str]) -> Scenario:
    """All at once, since two values may be right only together."""
    return scenario.set({key: _value(key, text) for key, text in texts.items()})


def _drawn_value(scenario: Scenario, name: str) -> str:
    if not (scenario.uncertainty and name in scenario.uncertainty.names):
        return ""
    return "This is the best estimate. Each seed draws its own value, until you change this one."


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
