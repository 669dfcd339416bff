"""What each name in a scenario means, and the numbers and rates written with those names."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from abm.errors import InputError, located, unknown
from abm.scenario.attributes import MALE, READABLE, SEXES
from abm.scenario.checks import is_whole
from abm.scenario.expressions.parser import (
    KEYWORDS,
    NAME,
    RESERVED_FUNCTIONS,
    names_in,
    parse,
    spelled_out,
)
from abm.scenario.expressions.tree import (
    ALL_SITES,
    ByJourney,
    BySite,
    ByTime,
    Dependency,
    Expression,
    Number,
    Variable,
    World,
    call,
    kinds_read,
    substitute,
)
from abm.scenario.format.schema import Value
from abm.scenario.rules import Rate
from abm.scenario.times import MAX_STEPS, MAX_TIME, tidy
from abm.scenario.varying import agreed

Item = TypeVar("Item")

# This list is closed: a name added later, such as a new attribute, yields to a user's own.
RESERVED = (
    *("t", "N", "age", "stage_age", "offspring"),
    *("fitness", "entry", "replicate", "time", "environment", "sex", "site"),
    *RESERVED_FUNCTIONS,
    *KEYWORDS,
)
_ALLOWED = {
    Dependency.PARAMETERS: "only numbers and parameters",
    Dependency.SITE: "only numbers and parameters",
    Dependency.TIME: "only parameters and t",
    Dependency.STATE: "only parameters, t and the environment's values",
    Dependency.POPULATION: "parameters, the environment and counts, but no individual's attributes",
}


class Names:
    def __init__(
        self,
        stages: Iterable[str],
        is_continuous: bool = False,
        features: frozenset[str] = frozenset(),
        sites: Iterable[str] = (),
    ) -> None:
        self.sites = {name: place for place, name in enumerate(sites)}
        self.distance: ByJourney | None = None
        self._site: int | None = None  # at which numbers are being worked out, by `by_site`
        self._has_read_site = False
        self._read_at_sites: dict[Value, Expression] = {}  # so that each is parsed once
        self.is_continuous, self.features = is_continuous, features
        self.notes: list[str] = []
        self.stages = tuple(stages)
        self.reads_fitness = False
        # Rates meet a series as a draw. The environment's own rules read its numbers directly.
        self.series: dict[Variable, ByTime] = {}
        self.owners: dict[str, str] = {}
        self.uncertain: dict[str, set[str]] = {}  # the uncertain parameters behind each name
        readable = [name for name, each in READABLE.items() if each.needs in {"", *features}]
        self.meanings: dict[str, Expression] = {x: Variable(x) for x in ("t", "N", *readable)}
        self.meanings |= {"fitness": Variable("trait", "fitness"), "pi": Number(math.pi)}
        self._entry: Expression | None = None
        for stage in self.stages:
            self.define(stage, "stages", Variable("count", stage))

    def define(self, name: str, section: str, meaning: Expression) -> None:
        self.claim(name, section)
        self.meanings[name] = meaning

    def by_site(
        self, work_out: Callable[[], Item], sites: Sequence[int] | None = None
    ) -> list[Item]:
        """Its result at each site; or only one, if none of its numbers reads a site's values."""
        found, self._has_read_site = list[Item](), False
        try:
            for site in sites or self.some_sites(None, ""):
                self._site = site
                found.append(work_out())
                if not self._has_read_site:
                    break
        except InputError as error:
            name = list(self.sites)[self._site or 0] if self._has_read_site else ""
            with located(name and f"at the site {name}"):
                raise error
        finally:
            self._site = None
            self._read_at_sites.clear()
        return found

    def at_sites(self, sites: Sequence[int], work_out: Callable[[], Item]) -> list[Item]:
        found = self.by_site(work_out, sites)
        return found * (len(sites) // len(found))

    def is_among(self, sites: Iterable[int]) -> BySite:
        chosen = set(sites)
        return BySite(tuple(float(site in chosen) for site in range(len(self.sites))))

    def site(self, name: str, key: str = "") -> int:
        with located(key):
            if not self.sites:
                raise InputError("this scenario has no sites. Add a [sites.NAME] table for each.")
            if name not in self.sites:
                raise unknown("site", name, self.sites)
        return self.sites[name]

    def some_sites(self, names: list[str] | None, key: str) -> tuple[int, ...]:
        """All of them, unless some are named. A scenario without sites has one."""
        if names is None:
            return tuple(range(max(len(self.sites), 1)))
        require_distinct(names, key)
        return tuple(sorted(self.site(name, key) for name in names))

    def of_name(self, name: str) -> Expression:
        if name == "entry":
            if self._entry is None:
                raise InputError(
                    "'entry' stands for a matrix entry, and there is none here. Use it in a rule "
                    "whose from and to are those of an entry in [matrices]."
                )
            return self._entry
        if name == "sex":
            self.sex(MALE)
            raise InputError('a sex is not a number. Compare it, as in sex == "male".')
        if name == "site":
            example = next(iter(self.sites), "")
            self.site(example)
            raise InputError(f'a site is not a number. Compare it, as in site == "{example}".')
        if name == "distance" and name not in self.meanings and self.sites:
            if not self.distance:
                raise InputError(
                    "the sites have no coordinates, and so no distance. Give each x and y, or "
                    "longitude and latitude."
                )
            return self.distance
        if name == "inbreeding" and name not in self.meanings and "mating" in self.features:
            self.notes.append("A rate uses `inbreeding`, which is 0 without [genetics].")
            return Number(0.0)
        if name not in self.meanings:
            raise unknown("name", name, filter(NAME.fullmatch, self.owners | self.meanings))
        self.reads_fitness |= name == "fitness"
        return self.meanings[name]

    def of_count(
        self, stage: str | None, sex: str | None = None, site: str | None = None
    ) -> Expression:
        if site is not None and not (site == ALL_SITES and self.sites):
            self.site(site)
        if stage is not None and stage not in self.stages:
            raise unknown("stage", stage, self.stages)
        return Variable("count" if stage else "N", stage or "", self.sex(sex) or "", site or "")

    def has(self, name: str, value: str) -> Expression:
        if name == "site":
            return self.is_among([self.site(value)])
        self.sex(value)
        return call("equal", Variable("sex"), Number(float(SEXES.index(value))))

    def sex(self, name: str | None, key: str = "") -> str | None:
        if name is None:
            return None
        with located(key):
            if "two sexes" not in self.features:
                raise InputError(
                    "hermaphrodites have no sex. Remove it, or choose another sexes.mating."
                    if "mating" in self.features
                    else "this scenario has no sexes. Add a [sexes] table."
                )
            if name not in SEXES:
                raise unknown("sex", name, SEXES)
        return name

    def rate(
        self,
        value: Value,
        key: str,
        dependency: Dependency = Dependency.INDIVIDUAL,
        entry: Expression | None = None,
        on_journey: bool = False,
    ) -> Rate:
        self._entry = entry
        with located(key):
            if isinstance(value, str):
                self.refuse_bare_stages(value)
            expression = parse(value, self) if isinstance(value, str) else Number(float(value))
            if self.series and Dependency.TIME <= dependency < Dependency.DRAWS:
                expression = substitute(expression, self.series)
            kinds = kinds_read(expression) if self.sites else set()
            if "distance" in kinds and not on_journey:
                raise InputError(
                    f"{value!r} reads `distance`, which is known only to a dispersal's kernel and "
                    "survival, and to a draw's site_correlation."
                )
            if "site" in kinds and dependency in (Dependency.PARAMETERS, Dependency.TIME):
                raise InputError(
                    f"{value!r} differs between sites, but this value must be the same at all of "
                    "them."
                )
            if expression.dependency > dependency:
                raise InputError(
                    f"{value!r} uses something that is not available here. This value may use "
                    f"{_ALLOWED[dependency]}."
                )
            if isinstance(expression, Number) and np.isnan(expression.number):
                raise InputError(f"{value!r} is NaN. Look for 0 / 0 or the log of a negative.")
        return Rate(key, str(value), expression)

    def number(
        self, value: Value, key: str, least: float = -math.inf, most: float = math.inf
    ) -> float:
        if key.startswith("run."):
            self._require_certain(value, key, "the [run] table")
        if type(value) in (int, float) and value == value:
            expression: Expression = Number(float(value))
        elif self._site is None:
            expression = self.rate(value, key, Dependency.PARAMETERS).expression
        elif value in self._read_at_sites:
            expression = self._read_at_sites[value]
        else:
            expression = self.rate(value, key, Dependency.SITE).expression
            self._read_at_sites[value] = expression
        self._has_read_site |= expression.dependency == Dependency.SITE
        number = expression.value(World(site=self._site or 0))
        if not abs(number) < math.inf:
            raise InputError(f"{key}: {value!r} is infinite. Look for a division by zero.")
        if not least <= number <= most:
            wanted = f"{least:,.12g} or more" if number < least else f"at most {most:,.12g}"
            raise InputError(f"{key}: must be {wanted}, not {number:.12g}.")
        return number

    def whole_number(self, value: Value, key: str, least: int, most: float = math.inf) -> int:
        number = self.number(value, key, least, most)
        if not is_whole(number):
            raise InputError(f"{key}: must be a whole number, not {number:.12g}.")
        return value if isinstance(value, int) else round(number)

    def time(self, value: Value, key: str, *, is_interval: bool = False) -> float:
        """A time, or the interval between two: whole numbers, unless time is continuous."""
        self._require_certain(value, key, "a time")
        if not self.is_continuous:
            return int(self.whole_number(value, key, int(is_interval), MAX_STEPS))
        time = agreed(self.number(value, key, 0, MAX_TIME))
        if is_interval and time == 0:
            raise InputError(f"{key}: must be above 0.")
        return time if is_interval else tidy(time)

    def uncertain_in(self, value: Value | None) -> set[str]:
        read = names_in(value) if self.uncertain and isinstance(value, str) else ()
        return set[str]().union(*(self.uncertain.get(name, ()) for name in read))

    def _require_certain(self, value: Value, key: str, place: str) -> None:
        if read := self.uncertain_in(value):
            with located(key):
                raise InputError(
                    f"{place} cannot depend on the uncertain parameter {min(read)}, since it must "
                    "be the same in every replicate."
                )

    def stage(self, name: str, key: str) -> str:
        with located(key):
            self.of_count(name)
        return name

    def some_stages(self, names: list[str], key: str) -> tuple[str, ...]:
        require_distinct(names, key)
        return tuple(self.stage(name, key) for name in names)

    def refuse_bare_stages(self, text: str) -> None:
        """A stage named age-1 would be read as age minus 1."""
        for stage in sorted(
            (each for each in self.stages if each.strip() in text), key=len, reverse=True
        ):
            if (spaced := spelled_out(text, stage)) != text:
                quote = "'" if '"' in stage else '"'
                raise InputError(
                    f"{text!r} holds the name of the stage {stage!r}, which cannot be used as a "
                    f"name in an expression. Write count({quote}{stage}{quote}) for its count. If "
                    f"you mean arithmetic, add spaces: {spaced!r}."
                )

    def claim(self, name: str, section: str) -> None:
        key = section if section == "stages" else f"{section}.{name}"
        if name in RESERVED and (name, section) != ("fitness", "traits"):
            raise InputError(f"{key}: {name!r} is a reserved name. Choose another.")
        if name in self.owners:
            raise InputError(
                f"{key}: the name {name!r} is already used in {self.owners[name]}. "
                "Rename or remove one of the two."
            )
        if section != "stages" and not NAME.fullmatch(name):
            raise InputError(
                f"{key}: {name!r} cannot be used as a name in an expression. "
                "Use letters, digits and _, and start with a letter."
            )
        self.owners[name] = section


def require_distinct(names: Iterable[str], key: str) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"{key}: {name!r} is there twice. Give each once.")
        seen.add(name)
