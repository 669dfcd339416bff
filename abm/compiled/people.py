"""An individual's record, in either kind of time. Its traits are the same row of `pop.traits`."""

from typing import Any

from abm.compiled.jit import inlined, prefetch
from abm.compiled.structs import Record
from abm.compiled.tables import record

PERSON = record(id="i8", parent="i8", born="f8", entered="f8", offspring="i4", stage="i4")


@inlined
def christen(person: Record, id: int, parent: int, stage: int, born: float, entered: float) -> None:
    person.id, person.parent, person.stage = id, parent, stage
    person.born, person.entered, person.offspring = born, entered, 0


@inlined
def fetch_ahead(pop: Any, row: int) -> None:
    prefetch(pop.people, row)
    prefetch(pop.people, row + 1)  # a record may end in the next line of the cache
    prefetch(pop.traits, row)
