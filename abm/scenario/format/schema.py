"""The keys of a scenario file, their types and their defaults."""

import math
import numbers
import sys
import unicodedata
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Literal, Self, cast, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    WrapValidator,
    model_validator,
)

from abm.errors import InputError, unknown
from abm.scenario.format.errors import explain

FORMAT = 1
Engine = Literal["compiled", "mesa", "counts", "expected"]
# Under 200 MB for each worker, on either engine.
DEFAULT_MAX_INDIVIDUALS = {"compiled": 3_000_000, "mesa": 250_000}
DEFAULT_MAX_EVENTS = {"counts": 100_000_000}  # the others stop at their number of individuals


def _number_or_expression(value: object) -> int | float | str:
    if isinstance(value, str) or (type(value) is float and math.isfinite(value)):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"must be a number, or an expression in quotes, not {value!r}.")
    if not -sys.float_info.max <= cast(float, value) <= sys.float_info.max:
        raise InputError(f"must be a finite number, not {'NaN' if value != value else 'infinite'}.")
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def _printable(text: str) -> str:
    if not text.strip():
        raise InputError("a name cannot be empty.")
    if not text.isprintable() and any(unicodedata.category(x) in ("Cc", "Cs") for x in text):
        raise InputError(f"{text!r} holds a control character. Remove it.")
    return text


def _one_of(kind: str, choices: Any) -> BeforeValidator:
    def check(value: object) -> object:
        if value not in get_args(choices):
            raise unknown(kind, value, get_args(choices))
        return value

    return BeforeValidator(check)


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | numbers.Real) else value


Value = Annotated[int | float | str, BeforeValidator(_number_or_expression)]
Label = Annotated[str, AfterValidator(_printable)]
Labels = Annotated[
    list[Label],
    Field(min_length=1),
    BeforeValidator(_as_list, json_schema_input_type=str | list[str]),
]
Times = Annotated[
    list[Value], BeforeValidator(_as_list, json_schema_input_type=float | str | list[float | str])
]
Rows = list[list[Value]]
# A path, a matrix as a list of rows, or such a matrix for each state.
Matrix = str | Rows | dict[Label, Rows]
Family = Literal["constant", "uniform", "gamma", "lognormal", "normal", "beta", "categorical"]
LitterFamily = Literal["poisson", "binomial", "negative-binomial"]
Time = Literal["discrete", "continuous"]
Beyond = Literal["hold", "repeat"]
Species = Literal["earthworm", "polar-bear"]
SexName = Literal["female", "male"]
Sex = Annotated[SexName, _one_of("sex", SexName)]
Mating = Literal["polygyny", "monogamy", "lasting-monogamy", "hermaphrodite"]
Counted = Literal["daughters", "both"]
Offspring = Annotated[Counted, _one_of("value", Counted)]


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    @classmethod
    def known_keys(cls) -> tuple[str, ...]:
        return _keys_of(cls)

    @model_validator(mode="before")
    @classmethod
    def _suggest_keys(cls, data: object) -> object:
        for key in data if isinstance(data, Mapping) else ():
            if key not in cls.known_keys():
                if key in ("unit", "time", "stages", "species", "description", "max_age"):
                    raise InputError(f"{key!r} belongs at the top, above the first [table].")
                raise unknown("key", key, cls.known_keys())
        return data

    def one_of(self, *keys: str, required: bool = True) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1 or (required and not given):
            found = " and ".join(given) + " are given together" if given else "a key is missing"
            raise InputError(f"{found}. Give one of: {', '.join(keys)}.")


@cache
def _keys_of(table: type[Table]) -> tuple[str, ...]:
    return tuple(field.alias or name for name, field in table.model_fields.items())


class Group(Table):
    count: Value
    age: Value = 0
    stage_age: Value = 0
    site: Labels | None = None
    sex: Sex | None = None


def _as_group(value: object) -> object:
    return value if isinstance(value, Mapping) else {"count": value}


def _as_groups(value: object) -> object:
    return [*map(_as_group, value)] if isinstance(value, list) else _as_group(value)


Start = Annotated[
    Group | list[Group],
    BeforeValidator(_as_groups, json_schema_input_type=float | str | Group | list[Group]),
]


def _cell(value: object) -> object:
    return value if isinstance(value, bool) else _number_or_expression(value)


Cell = Annotated[bool | int | float | str, BeforeValidator(_cell)]


class Founders(Table):
    file: str | None = None
    individuals: list[dict[Label, Cell]] | None = None  # a file's rows, as run.json keeps them
    stable: Value | None = None

    @model_validator(mode="after")
    def _starts_in_one_way(self) -> Self:
        self.one_of("file", "stable", "individuals")
        return self


class Distribution(Table):
    distribution: Annotated[Family, _one_of("distribution", Family)]
    value: Value | None = None
    low: Value | None = None
    high: Value | None = None
    mean: Value | None = None
    cv: Value | None = None
    sd: Value | None = None
    a: Value | None = None
    b: Value | None = None
    values: list[Value] | None = None
    probabilities: list[Value] | None = None


def _distribution_or_column(value: object) -> object:
    if isinstance(value, Mapping):
        return Distribution.model_validate(value)
    if isinstance(value, list) and value and not any(isinstance(each, str) for each in value):
        return [float(_number_or_expression(each)) for each in value]
    raise InputError(
        'give a distribution, as in { distribution = "beta", mean = 0.8, sd = 0.03 }, or a list of '
        f"numbers; not {value!r:.60}."
    )


Uncertain = Annotated[Distribution | list[float], BeforeValidator(_distribution_or_column)]


def _path_or_uncertain(value: object) -> object:
    return value if isinstance(value, str) else _UNCERTAIN.validate_python(value)


_UNCERTAIN = TypeAdapter(dict[Label, Uncertain])
Uncertainty = Annotated[
    str | dict[Label, Uncertain], WrapValidator(lambda x, _: _path_or_uncertain(x))
]


class Trait(Distribution):
    inherit: Value = 0
    heritability: Value | None = None


class Sexes(Table):
    mating: Annotated[Mating, _one_of("mating system", Mating)] = "polygyny"
    male_fraction: Value | None = None
    max_mates: Value | None = None
    fathers: Labels | None = None
    father_weight: Value | None = None


class Genetics(Table):
    lethal_equivalents: Value = 0
    recessive_lethals: Value = 0.5


class BySex(Table):
    female: Value
    male: Value


class Draw(Distribution):
    autocorrelation: Value | None = None
    site_correlation: Value | None = None


class Correlation(Table):
    between: Labels
    value: Value


class Rule(Table):
    name: Label | None = None
    site: Labels | None = None


class VitalRule(Rule):
    """The keys for continuous time; each kind of rule adds those for discrete time."""

    rate: Value | None = None
    max_rate: Value | None = None


class Transition(VitalRule):
    sources: Labels = Field(alias="from")
    to: Label
    probability: Value | None = None
    sex: Sex | None = None


class Death(VitalRule):
    sources: Labels = Field(alias="from")
    hazard: Value | None = None
    sex: Sex | None = None


class Litter(Table):
    distribution: Annotated[LitterFamily, _one_of("distribution", LitterFamily)] | None = None
    max: Value | None = None
    size: Value | None = None
    sizes: list[Value] | None = None
    probabilities: list[Value] | None = None

    @model_validator(mode="before")
    @classmethod
    def _is_poisson_by_default(cls, data: object) -> object:
        is_open = isinstance(data, Mapping) and not {"sizes", "probabilities"} & set(data)
        return {"distribution": "poisson", **cast(Any, data)} if is_open else data


def _by_sex_or_value(value: object) -> object:
    is_table = isinstance(value, Mapping)
    return BySex.model_validate(value) if is_table else _number_or_expression(value)


ValueBySex = Annotated[int | float | str | BySex, BeforeValidator(_by_sex_or_value)]


class Birth(VitalRule):
    sources: Labels = Field(alias="from")
    to: Label
    mean: Value | None = None
    probability: Value | None = None
    newborn_survival: ValueBySex | None = None
    offspring: Offspring | None = None
    weight: Value | None = None
    litter: Litter = Litter()
    requires_survival: bool = Field(default=False, strict=True)
    age: Value = 0


class Arrival(VitalRule):
    to: Label
    mean: Value | None = None
    age: Value = 0
    sex: Sex | None = None


class Dispersal(VitalRule):
    sources: Labels | None = Field(default=None, alias="from")
    probability: Value | None = None
    kernel: Value | None = None
    survival: Value | None = None
    matrix: str | Rows | None = None
    sex: Sex | None = None


class Action(Rule):
    every: Value | None = None
    at: Times | None = None
    chance: Value | None = None
    stage: Labels | None = None
    remove: Value | None = None
    add: Value | None = None
    ceiling: Value | None = None
    take: Value | None = None
    move: Value | None = None
    to: Label | None = None
    local: bool | None = Field(default=None, strict=True)
    age: Value = 0
    sex: Sex | None = None

    @model_validator(mode="after")
    def _has_a_time_and_an_effect(self) -> Self:
        self.one_of("every", "at", "chance")
        self.one_of("remove", "add", "ceiling", "take", "move")
        return self


class Entry(Table):
    sources: Labels = Field(alias="from")
    to: Labels


class Matrices(Table):
    file: str | None = None
    values: Rows | dict[Label, Rows] | None = None
    fecundity: list[Entry] | str | None = None
    survival: Matrix | None = None
    births: Matrix | None = None
    clones: Matrix | None = None
    rescale: bool | None = None
    offspring: Offspring | None = None

    @model_validator(mode="after")
    def _tells_births_from_survival(self) -> Self:
        self.one_of("file", "values", "survival")
        if self.survival is not None:
            self.one_of("survival", "fecundity")
        elif self.births is not None or self.clones is not None:
            raise InputError(
                "the keys births and clones need a survival matrix. With one whole matrix, mark "
                "its births with fecundity."
            )
        elif self.fecundity is None:
            raise InputError(
                "the key 'fecundity' is missing. Say which entries are births, as in "
                'fecundity = [{ from = "adult", to = "egg" }] or fecundity = "first-row".'
            )
        return self


class Environment(Table):
    states: Labels | None = None
    probabilities: list[Value] | None = None
    markov: Rows | None = None
    sequence: Labels | None = None
    values: dict[Label, list[Value]] = {}
    draws: dict[Label, Draw] = {}
    correlations: list[Correlation] | None = None
    series: str | dict[Label, list[Value]] | None = None  # a path, or that file's columns
    beyond: Annotated[Beyond, _one_of("value", Beyond)] | None = None

    @model_validator(mode="after")
    def _changes_in_one_way(self) -> Self:
        self.one_of("probabilities", "markov", "sequence", required=False)
        return self


class Run(Table):
    until: Value | None = None
    every: Value | None = None
    times: Annotated[list[Value], Field(min_length=1)] | None = None
    replicates: Value = 100
    seed: Value | None = None
    engine: Annotated[Engine, _one_of("engine", Engine)] = "compiled"
    start: Value | None = None
    threshold: Value | None = None
    threshold_stages: Labels | None = None
    max_individuals: Value | None = None
    max_events: Value | None = None

    @model_validator(mode="after")
    def _counts_in_one_way(self) -> Self:
        self.one_of("every", "times", required=False)
        return self


DEFAULT_UNIT = {"discrete": "step", "continuous": "time"}
DEFAULT_UNTIL = 50  # where neither `until` nor `times` is given


class Document(Table):
    format: int = Field(default=FORMAT, strict=True)
    name: Label = "Scenario"
    description: str = ""
    species: Annotated[Species, _one_of("species", Species)] | None = None
    time: Annotated[Time, _one_of("kind of time", Time)] = "discrete"
    unit: Label | None = None
    stages: Labels | None = None
    max_age: Value | None = None
    labels: dict[Label, Label] | None = None
    parameters: dict[Label, Value] = {}
    uncertainty: Uncertainty | None = None  # a path, or a distribution or a column for each name
    sites: str | dict[Label, dict[Label, Value]] | None = None  # a path, or that file's rows
    initial: dict[Label, Start] = {}
    founders: Founders | None = None
    traits: dict[Label, Trait] = {}
    sexes: Sexes | None = None
    genetics: Genetics | None = None
    matrices: Matrices | None = None
    transitions: list[Transition] = []
    deaths: list[Death] = []
    births: list[Birth] = []
    arrivals: list[Arrival] = []
    dispersal: list[Dispersal] | None = None
    environment: Environment = Environment()
    actions: list[Action] = []
    variants: dict[Label, dict[str, Any]] | None = None
    run: Run = Run()

    def as_dict(self) -> dict[str, Any]:
        return self.model_dump(by_alias=True, exclude_none=True)


def check_format(version: object) -> None:
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"format: the file is in format {version}, and this abm reads format {FORMAT}. "
            "Upgrade abm."
        )
    if version != FORMAT:
        raise InputError(f"format: there is no format {version!r}. Write format = {FORMAT}.")


def read_document(data: Mapping[str, Any]) -> Document:
    check_format(data.get("format", FORMAT))
    try:
        return Document.model_validate(data)
    except ValidationError as error:
        raise explain(error, data) from None
