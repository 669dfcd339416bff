"""The life cycle as a diagram's geometry, and as a table of rules."""

from dataclasses import dataclass

from abm.report.style import colour_of
from abm.report.wording import shortened, size
from abm.scenario.expressions import ByState, Number
from abm.scenario.model import Scenario
from abm.scenario.rules import Action, Birth, Rate

_BOX_WIDTH, _BOX_HEIGHT, _PITCH, _MARGIN = 150, 36, 64, 130
_MOST_ROWS = 200


@dataclass(frozen=True)
class Box:
    name: str
    label: str
    y: float
    colour: str


@dataclass(frozen=True)
class Arrow:
    path: str
    is_birth: bool
    title: str


@dataclass(frozen=True)
class Diagram:
    """Stages run down the page, so that any number fits: transitions right, births left."""

    boxes: list[Box]
    arrows: list[Arrow]
    height: float
    width: float = _BOX_WIDTH + 2 * _MARGIN
    left: float = _MARGIN
    box_width: float = _BOX_WIDTH
    box_height: float = _BOX_HEIGHT


def diagram(scenario: Scenario) -> Diagram:
    stages = scenario.stages
    boxes = [
        Box(stage, shortened(stage), _middle(index) - _BOX_HEIGHT / 2, colour_of(index))
        for index, stage in enumerate(stages)
    ]
    links = [(fates.stage, to, False) for fates in scenario.fates for to in fates.destinations]
    links += [(source, birth.to, True) for birth in scenario.births for source in birth.sources]
    links += [
        (source, e.to, e.kind == "birth") for e in scenario.events if e.to for source in e.sources
    ]
    arrows = [
        Arrow(_path(stages.index(source), stages.index(to), is_birth), is_birth, f"{source} → {to}")
        for source, to, is_birth in dict.fromkeys(links)
    ]
    return Diagram(boxes, arrows, _PITCH * len(stages))


def _middle(index: int) -> float:
    return _PITCH * (index + 0.5)


def _path(source: int, to: int, is_birth: bool) -> str:
    start, end = _middle(source), _middle(to)
    if to == source + 1 and not is_birth:
        return f"M{_MARGIN + _BOX_WIDTH / 2} {start + _BOX_HEIGHT / 2} V{end - _BOX_HEIGHT / 2}"
    x, side = (_MARGIN, -1) if is_birth else (_MARGIN + _BOX_WIDTH, 1)
    if source == to:
        return f"M{x} {start - 5} c{36 * side} -12 {36 * side} 22 0 10"
    # Arrows leave and enter on the side that faces the other stage, clear of any loop.
    shift = 13 if to > source else -13
    bulge = x + side * 165 * (1 - 1.6 / (abs(to - source) + 1.3))
    start, end = start + shift, end - shift
    return f"M{x} {start} C{bulge:.0f} {start} {bulge:.0f} {end} {x} {end}"


def rule_rows(scenario: Scenario) -> list[tuple[str, str, str]]:
    """Each rule's kind, stages and rate."""
    rows = [("Start", group.stage, size(group.count)) for group in scenario.founders]
    for fates in scenario.fates:
        for to, rate in zip(fates.destinations, fates.probabilities, strict=True):
            rows.append(("Transition", f"{fates.stage} → {to}", _rate(rate)))
        rows += [("Hazard", fates.stage, _rate(rate)) for rate in fates.hazards]
    for birth in scenario.births:
        rows += [("Birth", f"{s} → {birth.to}", _litter(birth, s)) for s in birth.sources]
    rows += [("Arrival", f"→ {each.to}", _rate(each.mean)) for each in scenario.arrivals]
    for event in scenario.events:
        stages = ", ".join(event.sources) + (f" → {event.to}" if event.to else "")
        shared_out = f"; shared out by {event.weight.text}" if event.weight else ""
        rows.append((event.kind.capitalize(), stages, f"rate {_rate(event.rate)}{shared_out}"))
    rows += [
        ("Release" if action.adds else "Removal", ", ".join(action.stages), _action(action))
        for action in scenario.actions
    ]
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS:] = [("…", f"{len(rows) - _MOST_ROWS:,} more", "see run.json")]
    return rows


def _rate(rate: Rate) -> str:
    match rate.expression:
        case Number(number):
            value = f"{number:.6g}"
        case ByState(numbers):
            value = f"{min(numbers):.6g} to {max(numbers):.6g}, by state"
        case _:
            return rate.text
    is_plain = rate.text == "entry" or rate.text.replace(".", "").isdigit()
    return value if is_plain else f"{rate.text} = {value}"


def _litter(birth: Birth, source: str) -> str:
    parts = [_rate(birth.mean(source))]
    if birth.requires_survival:
        parts.append("for each survivor")
    if birth.litter.distribution != "poisson":
        parts.append(f"{birth.litter.distribution} ({birth.litter.size:g})")
    if birth.weight:
        parts.append(f"shared out by {birth.weight.text}")
    return "; ".join(parts)


def _action(action: Action) -> str:
    if action.chance:
        when = f"with chance {_rate(action.chance)}"
    else:
        when = (
            f"every {action.every:g}" if action.every else f"at {', '.join(map(size, action.at))}"
        )
    return f"{_rate(action.amount)}, {when}"


def assumptions(scenario: Scenario) -> list[tuple[str, str]]:
    """The parameters, traits and environment, each with its value."""
    document = scenario.document
    environment = document["environment"]
    rows = [
        (name, value if isinstance(value, str) else f"{value:.6g}")
        for name, value in scenario.parameters.items()
    ]
    rows += [(f"{name} (trait)", _keys(table)) for name, table in document["traits"].items()]
    rows += [(f"{name} (drawn)", _keys(table)) for name, table in environment["draws"].items()]
    rows += [(f"{name} (by state)", _keys(row)) for name, row in environment["values"].items()]
    if states := scenario.environment.states:
        order = {"markov": "a Markov chain", "sequence": "a repeating sequence"}
        kind = order.get(scenario.environment.kind, "drawn independently")
        rows.append(("environment", f"{', '.join(states)}: {kind}"))
    return rows


def _keys(value: object) -> str:
    if isinstance(value, dict):
        family, *others = value.items()
        return f"{family[1]}: " + ", ".join(f"{key} {_keys(item)}" for key, item in others)
    return " ".join(map(str, value)) if isinstance(value, list) else str(value)
