"""An individual's record, in either kind of time. Its traits are the same row of `pop.traits`."""

from typing import Any

from abm.compiled.jit import inlined
from abm.compiled.tables import NONE, record
from abm.scenario.journal import NO_PARENT

PERSON = record(id="i8", parent="i8", born="f8", entered="f8", offspring="i4", stage="i4")


@inlined
def christen(pop: Any, row: int, parent: int, stage: int, born: float, entered: float) -> None:
    """Write a newcomer's record, and credit its parent, which is a row or NONE."""
    person, parent_id = pop.people[row], NO_PARENT
    if parent != NONE:
        parent_id = pop.people[parent].id
        pop.people[parent].offspring += 1
    pop.status.last_id += 1
    person.id, person.parent = pop.status.last_id, parent_id
    person.born, person.entered, person.offspring, person.stage = born, entered, 0, stage


@inlined
def copy_row(pop: Any, source: int, target: int) -> None:
    pop.people[target] = pop.people[source]
    column = 0
    while column < len(pop.traits[source]):
        pop.traits[target][column] = pop.traits[source][column]
        column += 1
