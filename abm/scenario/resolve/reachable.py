"""The stages that each sex can reach. A life cycle written for females may leave its males none.

Only a rate that reads the sex can close a path. Any other rate of 0, or a `male_fraction` of 0, is
a value like any other in a sweep.
"""

from collections.abc import Iterable

from abm.errors import InputError, listing
from abm.scenario.attributes import FEMALE, MALE, SEXES
from abm.scenario.expressions.tree import (
    BySite,
    ByState,
    Call,
    Expression,
    Number,
    Variable,
    for_sex,
)
from abm.scenario.format import schema
from abm.scenario.resolved import ResolvedScenario
from abm.scenario.rules import Birth, Event, Rate


def require_fathers(scenario: ResolvedScenario) -> None:
    if not (scenario.sexes and (mothers := mother_stages(scenario.births, scenario.events))):
        return
    female, male = SEXES if scenario.has_two_sexes else (None, None)
    starts = _entrances(scenario, male)
    if _reachable(scenario, _entrances(scenario, female), female).isdisjoint(mothers):
        # Only the founders' own generation breeds.
        starts += [group.stage for group in scenario.founders if group.sex == male]
    if _reachable(scenario, starts, male).isdisjoint(scenario.sexes.fathers):
        who, keys = ("young male", ' with sex = "male"') if male else ("newborn", "")
        raise InputError(
            f"sexes.fathers: no {who} can reach a stage of fathers "
            f"({listing(scenario.sexes.fathers)}). Name the stages in which fathers breed, or add "
            f"transitions{keys} that lead there."
        )


def misplaced_founders(scenario: ResolvedScenario, document: schema.Document) -> list[str]:
    """Notes on founders who are split between the sexes in a stage that is meant for one."""
    if not (scenario.has_two_sexes and mother_stages(scenario.births, scenario.events)):
        return []
    reached = {sex: _reachable(scenario, _entrances(scenario, sex), sex) for sex in SEXES}
    return [
        f"initial.{stage}: only {sex}s reach this stage, but its founders are split between the "
        f'sexes. If they are all {sex}, write {{ count = …, sex = "{sex}" }}.'
        for stage, groups in document.initial.items()
        for sex, other in ((FEMALE, MALE), (MALE, FEMALE))
        if stage in reached[sex] and stage not in reached[other]
        if any(x.count and not x.sex for x in (groups if isinstance(groups, list) else [groups]))
    ]


def mother_stages(births: Iterable[Birth], events: Iterable[Event]) -> list[str]:
    stages = [stage for rule in births for stage in rule.sources]
    return stages + [x for rule in events if rule.kind == "birth" for x in rule.sources]


def _entrances(scenario: ResolvedScenario, sex: str | None) -> list[str]:
    """Where newborns, arrivals and releases of this sex join."""
    joining = [
        *((rule.to, rule.male_share) for rule in scenario.births),
        *((rule.to, rule.male_share) for rule in scenario.arrivals),
        *((x.to, x.male_share) for x in scenario.events if x.to and x.kind != "transition"),
        *((rule.stages[0], rule.male_share) for rule in scenario.actions if rule.adds),
    ]
    return [stage for stage, share in joining if not share or share.sex in (None, sex)]


def _reachable(scenario: ResolvedScenario, starts: Iterable[str], sex: str | None) -> set[str]:
    moves = {x.stage: [*zip(x.destinations, x.probabilities, strict=True)] for x in scenario.fates}
    for event in scenario.events:
        if event.kind == "transition" and event.to:
            for source in event.sources:
                moves.setdefault(source, []).append((event.to, event.rate))
    waiting, found = list(starts), set[str]()
    while waiting:
        if (stage := waiting.pop()) not in found:
            found.add(stage)
            waiting += [to for to, rate in moves.get(stage, ()) if not _is_closed(rate, sex)]
    return found


def _is_closed(rate: Rate, sex: str | None) -> bool:
    if sex is None or Variable("sex") not in rate.expression.reads:
        return False
    return _is_zero(for_sex(rate.expression, sex))


def _is_zero(expression: Expression) -> bool:
    """Whatever it reads, as far as its form shows."""
    match expression:
        case Number(number):
            return bool(number == 0)
        case ByState(numbers):
            return not any(numbers)
        case BySite(numbers):
            return not any(numbers)
        case Call("multiply" | "min", arguments):
            return any(map(_is_zero, arguments))
        case Call("add" | "max", arguments):
            return all(map(_is_zero, arguments))
        case Call("choose", (_, one, other)):
            return _is_zero(one) and _is_zero(other)
        case Call("divide", (numerator, _)):
            return _is_zero(numerator)
    return False
