"""The life cycle as a diagram's geometry, with the rate on each arrow.

Stages run down the page, with births on the left and transitions on the right. Each rate has a
row of its own beside its stage, and arrows turn only beyond the longest, so no line crosses text.
"""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import prod

from rich.cells import cell_len

from abm.loading.scenario import Scenario
from abm.report.style import colour_of
from abm.report.wording import shortened, time_unit
from abm.scenario import display
from abm.scenario.description.rules import is_plain, transitions, values_of
from abm.scenario.rules import Birth, Rate

_BOX_WIDTH, _LINE, _LETTER = 170, 16, 7  # a letter's width is generous, since fonts differ
_PAD, _LANE, _TURN, _LOOP = 8, 16, 7, 30
_NAME_ROOM, _RATE_ROOM, _MOST_LINES = 20, 44, 4
_MOST_ARROWS = 250  # more could not be followed
_LEFT, _RIGHT = -1, 1

Link = tuple[str | None, str | None, bool]  # from, to, and whether it is a birth or an arrival


@dataclass(frozen=True)
class _Rule:
    factors: Sequence[Rate]  # its arrow carries their product
    sex: str | None = None
    is_per_survivor: bool = False


@dataclass(frozen=True)
class Text:
    x: float
    y: float
    words: str
    anchor: str


@dataclass(frozen=True)
class Box:
    y: float
    height: float
    colour: str
    name: list[Text]


@dataclass(frozen=True)
class Arrow:
    path: str
    is_birth: bool
    title: str
    rate: list[Text]


@dataclass(frozen=True)
class Diagram:
    """The boxes are centred on x = 0."""

    boxes: list[Box] = field(default_factory=list)
    arrows: list[Arrow] = field(default_factory=list)
    left: float = 0
    width: float = 0
    height: float = 0
    caption: str = ""
    arrows_left_out: int = 0
    box_width: float = _BOX_WIDTH


def diagram(scenario: Scenario) -> Diagram:
    links = defaultdict[Link, list[_Rule]](list)
    for link, rule in _links(scenario):
        links[link].append(rule)
    if len(links) > _MOST_ARROWS:
        return Diagram(arrows_left_out=len(links))
    rates = {link: _lines(scenario, rules) for link, rules in links.items()}
    return _Layout(scenario, rates).diagram(_caption(scenario, rates))


def _links(scenario: Scenario) -> Iterator[tuple[Link, _Rule]]:
    for fates in scenario.fates:
        for to, rate in transitions(scenario, fates):
            yield (fates.stage, to, False), _Rule([rate], rate.sex)
    for birth in scenario.births:
        for source in birth.sources:
            yield (
                (source, birth.to, True),
                _Rule(_factors(birth, source), None, birth.requires_survival),
            )
    for arrival in scenario.arrivals:
        yield (
            (None, arrival.to, True),
            _Rule([arrival.mean], (arrival.male_share or arrival.mean).sex),
        )
    for event in scenario.events:
        sex = None if event.kind == "birth" else (event.male_share or event.rate).sex
        for origin in (event.sources or [None]) if event.kind != "dispersal" else ():
            yield (origin, event.to, event.kind in ("birth", "arrival")), _Rule([event.rate], sex)


def _factors(birth: Birth, source: str) -> list[Rate]:
    """A table of litter sizes is shown by its mean."""
    mean = birth.mean(source)
    shown = replace(mean, text="entry") if birth.litter.sizes else mean
    return [shown if rate is mean else rate for rate in birth.factors(source)]


def _lines(scenario: Scenario, rules: list[_Rule]) -> list[str]:
    lines = [
        line
        for rule in rules
        for line in textwrap.wrap(_product(scenario, rule), _RATE_ROOM, break_on_hyphens=False)
    ]
    return lines if len(lines) <= _MOST_LINES else ["see the table of rules"]


def _product(scenario: Scenario, rule: _Rule) -> str:
    factors = rule.factors
    values = [values_of(rate)[0] for rate in factors]
    terms = [
        _span(numbers) if numbers and is_plain(rate) else rate.text
        for rate, numbers in zip(factors, values, strict=True)
    ]
    text = " × ".join(f"({x})" if terms[1:] and not _is_product(x) else x for x in terms)
    value = ""
    if all(len(set(numbers)) == 1 for numbers in values):
        value = _span([prod(numbers[0] for numbers in values)])
    elif len(values) == 1 and values[0]:
        value = _span(values[0])
    if value and value != text:
        text += f" = {value}"
    text = text.replace(" * ", " × ") + " per survivor" * rule.is_per_survivor
    sites = next((rate.sites for rate in factors if rate.sites), None)
    return text + f" ({rule.sex}s)" * bool(rule.sex) + display.at_sites(scenario, sites)


def _is_product(text: str) -> bool:
    return " " not in text.replace(" * ", "") and not set("+-") & set(text)


def _span(numbers: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{pick(numbers):.4g}" for pick in (min, max)))


def _caption(scenario: Scenario, rates: dict[Link, list[str]]) -> str:
    text = (
        "Solid arrows give the probability of each transition in one step, and dashed arrows the "
        "mean number of offspring per parent. Mortality is 1 minus the sum of a stage's "
        "transition probabilities."
    )
    if scenario.is_continuous:
        unit = time_unit(scenario.unit)
        text = (
            "Solid arrows are transitions and deaths, and dashed arrows are births. Rates are per "
            f"individual per {unit}."
        )
    if any(source is None for source, _, _ in rates):
        text += " Immigration is for the whole population" + " of a site" * bool(scenario.sites)
        text += "."
    if scenario.has_two_sexes:
        text += " Only females give birth."
    if any(" to " in line for lines in rates.values() for line in lines):
        over = ["states of the environment"] * bool(scenario.environment.states)
        text += f" A range is over the {' and '.join(over + ['sites'] * bool(scenario.sites))}."
    if any(fates.hazards for fates in scenario.fates):
        text += " Relative hazards change the survival that is shown."
    if undrawn := ["dispersal"] * bool(scenario.routes) + ["interventions"] * bool(
        scenario.actions
    ):
        text += f" The diagram leaves out {' and '.join(undrawn)}."
    if scenario.uncertainty:
        text += " Numbers are those at the best estimates."
    return f"{text} The tables under Methods define the symbols, and describe the rules."


class _Layout:
    def __init__(self, scenario: Scenario, rates: dict[Link, list[str]]) -> None:
        self._scenario, self._rates = scenario, dict(rates)
        self._place = {stage: index for index, stage in enumerate(scenario.stages)}
        for (source, to, is_birth), lines in rates.items():
            if source is None or to is None:
                self._rates[source, to, is_birth] = ["death:" if source else "immigration:", *lines]
        self._turning = [link for link in rates if self._kind(link) == "turns"]
        self._rows: dict[Link, float] = {}  # the y of the top of each arrow's text
        self._entries: dict[tuple[str | None, bool], float] = {}  # where turning arrows end
        self._boxes: list[Box] = []
        self._height = float(_PAD)
        for stage in scenario.stages:
            self._add_stage(stage)
        self._reach = {is_birth: self._reach_of_text(is_birth) for is_birth in (True, False)}
        self._lanes = self._assign_lanes()

    def _kind(self, link: Link) -> str:
        source, to, is_birth = link
        if source is None or to is None:
            return "outside"
        step = self._place[to] - self._place[source]
        return "loop" if step == 0 else "down" if step == 1 and not is_birth else "turns"

    def _add_stage(self, stage: str) -> None:
        label = shortened(self._scenario.label(stage), 3 * _NAME_ROOM)
        name = textwrap.wrap(label, _NAME_ROOM * len(label) // max(cell_len(label), 1) or 1)
        own = [link for link in self._rates if (link[0] or link[1]) == stage]
        sides = {is_birth: self._side(stage, own, is_birth) for is_birth in (True, False)}
        needs = {side: sum(height for _, height in rows) for side, rows in sides.items()}
        top, height = self._height, max(len(name) * _LINE + 2 * _PAD, *needs.values())
        for is_birth, rows in sides.items():
            y = top + (height - needs[is_birth]) / 2
            for link, room in rows:
                if link:
                    self._rows[link] = y
                else:
                    self._entries[stage, is_birth] = y + room / 2
                y += room
        texts = _texts(name, 0, top + (height - len(name) * _LINE) / 2, "middle")
        self._boxes.append(Box(top, height, colour_of(self._place[stage]), texts))
        self._height = top + height + (2 * _PAD if stage == self._scenario.stages[-1] else 3 * _PAD)
        for link in own:
            if self._kind(link) == "down":
                self._rows[link] = top + height + _PAD
                self._height += len(self._rates[link]) * _LINE - _PAD

    def _side(self, stage: str, own: list[Link], is_birth: bool) -> list[tuple[Link | None, int]]:
        """The rows beside a stage and their heights. None stands for the arrows that end here."""
        links = [x for x in own if x[2] == is_birth and self._kind(x) != "down"]
        links.sort(key=lambda link: self._place.get(link[1] or "", self._place[stage]))
        rows: list[tuple[Link | None, int]] = [
            (link, len(self._rates[link]) * _LINE + _PAD + 2) for link in links
        ]
        if any(link[1:] == (stage, is_birth) for link in self._turning):
            above = sum(
                self._place.get(x[1] or "", len(self._place)) <= self._place[stage] for x in links
            )
            rows.insert(above, (None, _LINE))
        return rows

    def _reach_of_text(self, is_birth: bool) -> float:
        """How far from the centre the text of one side goes."""
        edge = _BOX_WIDTH / 2
        starts = {"down": _PAD, "loop": edge + _LOOP}
        ends = [
            starts.get(self._kind(link), edge + 2 * _PAD) + _LETTER * cell_len(line)
            for link, lines in self._rates.items()
            if link[2] == is_birth
            for line in lines
        ]
        return max([edge + _LANE, *ends]) + _PAD

    def _assign_lanes(self) -> dict[tuple[str | None, bool], float]:
        """Arrows to one stage share a vertical line. Short ones go inside, and so cross least."""
        spans = defaultdict[tuple[str | None, bool], list[float]](list)
        for link in self._turning:
            spans[link[1:]] += [self._rows[link], self._entries[link[1:]]]
        lanes, counts = {}, {True: 0, False: 0}
        for key in sorted(spans, key=lambda key: max(spans[key]) - min(spans[key])):
            counts[key[1]] += 1
            lanes[key] = self._reach[key[1]] + _LANE * counts[key[1]]
        return lanes

    def diagram(self, caption: str) -> Diagram:
        left, right = (
            max([self._reach[side], *(x for key, x in self._lanes.items() if key[1] == side)])
            + _PAD
            for side in (True, False)
        )
        arrows = [self._arrow(link) for link in self._rates]
        return Diagram(self._boxes, arrows, -left, left + right, self._height, caption)

    def _arrow(self, link: Link) -> Arrow:
        source, to, is_birth = link
        lines, top, kind = self._rates[link], self._rows[link], self._kind(link)
        side, anchor = (_LEFT, "end") if is_birth else (_RIGHT, "start")
        edge, under = side * _BOX_WIDTH / 2, top + len(lines) * _LINE + 3
        x = edge + side * 2 * _PAD
        if kind == "down":
            x, path = _PAD, f"M0 {top - _PAD} V{top + len(lines) * _LINE + _PAD}"
        elif kind == "loop":
            middle, out = top + len(lines) * _LINE / 2 + 4, side * (_LOOP + 2)
            x, top = edge + side * _LOOP, top + 4
            path = f"M{edge} {middle - 6} c{out} -10 {out} 22 0 12"
        elif kind == "outside":
            far = x + side * _LETTER * max(map(cell_len, lines))
            path = f"M{edge} {under} H{far}" if source else f"M{far} {under} H{edge}"
        else:
            lane, end = side * self._lanes[to, is_birth], self._entries[to, is_birth]
            before, turn = lane - side * _TURN, _TURN if end > under else -_TURN
            path = (
                f"M{edge} {under} H{before} Q{lane} {under} {lane} {under + turn} V{end - turn} "
                f"Q{lane} {end} {before} {end} H{edge}"
            )
        ends = (self._scenario.label(stage) for stage in (source, to) if stage)
        return Arrow(path, is_birth, " → ".join(ends), _texts(lines, x, top, anchor))


def _texts(lines: Sequence[str], x: float, top: float, anchor: str) -> list[Text]:
    return [Text(x, top + _LINE * (row + 0.5), line, anchor) for row, line in enumerate(lines)]
