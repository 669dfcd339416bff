"""The valid range of each kind of rate, and the errors that all engines raise outside it.

A `world` of None means that the value is fixed, and was found wrong on loading.
"""

import math
from collections.abc import Iterable

from abm.errors import InputError, LimitError, listing
from abm.scenario.distributions import SUM_TOLERANCE as SUM_TOLERANCE
from abm.scenario.expressions.tree import World
from abm.scenario.rules import MAX_KIN, Birth, Event, Fates, Founders, Rate

# The highest value allowed, for each kind of rate. None may be negative or NaN.
PROBABILITY = 1 + SUM_TOLERANCE
FINITE = math.nextafter(math.inf, 0)
HAZARD = math.inf  # 1 / fitness at a fitness of 0 is certain death

# Fates such as 0.33, 0.56 and 0.11 may fall short of 1 by rounding; then nobody dies.
CERTAIN = 1 - 1e-14
WHOLE_TOLERANCE = 1e-9
BOUND_TOLERANCE = 1 + 1e-9  # a rate may touch its max_rate, and pass it by rounding
# An average over traits reaches far tails that no individual does; a rate may be invalid there.
NEGLIGIBLE_SHARE = 1e-3
EXACT_INTEGERS = 2**53  # floating point holds every whole number up to this
MAX_COUNT = 1e290  # leaves room to add counts up within floating point


def is_whole(number: float) -> bool:
    """Whether a number is whole but for rounding, as 0.1 * 30 is."""
    return abs(number - round(number)) <= WHOLE_TOLERANCE


def checked(rate: Rate, value: float, highest: float, world: World | None) -> float:
    if not 0 <= value <= highest:
        raise bad_rate(rate, value, world)
    return value


def bad_rate(rate: Rate, value: float, world: World | None) -> InputError:
    if math.isnan(value):
        problem = "Look for 0 / 0, or the log or root of a negative number."
        problem = f"{rate.advice} {problem}".strip()
    elif value < 0:
        problem = "It cannot be negative: change it, or write max(0, …) to stop it at 0."
    elif math.isinf(value):
        problem = "Look for a division by zero."
    elif rate.key.endswith(".remove"):
        problem = "It is each individual's probability of removal. To remove 5, write take = 5."
    else:
        problem = "A probability is at most 1: lower it, or write clip(…, 0, 1) to cap it."
    shown = "NaN" if math.isnan(value) else f"{value:.12g}"
    subject = "the value" if rate.text == shown else repr(rate.text)
    return InputError(f"{rate.key}: {subject} is {shown}{_at(world)}. {problem}")


def bad_survival(fates: Fates, total: float, world: World | None) -> InputError:
    return InputError(
        f"{listing(rate.key for rate in fates.probabilities)}: the probabilities out of "
        f"{fates.stage!r} add up to {total:.12g}{_at(world)}. Mortality is 1 minus their sum, so "
        "make them add up to at most 1."
    )


def bad_dispersal(stage: str, total: float, world: World | None) -> InputError:
    return InputError(
        f"dispersal: the probabilities that an individual of {stage!r} leaves its site add up to "
        f"{total:.12g}{_at(world)}. An individual moves at most once in a step: make them add up "
        "to at most 1."
    )


def bad_litter(birth: Birth, mean: float, world: World | None) -> InputError:
    weighted = "weighted " if birth.weight and world is not None else ""
    return InputError(
        f"{birth.means[0].key}: a parent's {weighted}mean is {mean:.12g}{_at(world)}, above the "
        f"litter's max of {birth.litter.size:g}. Raise max, or lower the mean"
        + (" or the spread of the weights." if weighted else ".")
    )


def bad_sum(rate: Rate, world: World) -> InputError:
    return InputError(
        f"{rate.key}: the values are too large to add up{_at(world)}. Scale them down."
    )


def bad_bound(event: Event, value: float, bound: float, world: World) -> InputError:
    return InputError(
        f"{event.rate.key}: the rate is {value:.12g}{_at(world)}, above its max_rate of "
        f"{bound:.12g}. Raise max_rate to the most that the rate can be."
    )


def bad_addition(rate: Rate, value: float, world: World) -> InputError:
    return InputError(
        f"{rate.key}: cannot {rate.key.rpartition('.')[2]} {value:.12g} individuals{_at(world)}. "
        "Give a whole number, with round() or floor(), or use the expected engine."
    )


def too_many_kin(time: float) -> LimitError:
    return LimitError(
        f"At time {time:g}, the pedigree would pass its limit of {MAX_KIN:,} parents (those "
        "alive, and those whose young have not yet bred). Tracking inbreeding is slow in so "
        "large a population: remove [genetics], or keep the population smaller with a ceiling."
    )


def require_whole_founders(founders: Iterable[Founders]) -> None:
    for group in founders:
        if not is_whole(group.count):
            raise InputError(
                f"initial.{group.stage}: {group.count:.12g} is not a whole number of individuals. "
                "Round it, or use the expected engine, which takes fractions."
            )


def _at(world: World | None) -> str:
    if world is None:
        return ""
    where = f" at {world.site_name}" if world.site_name else ""
    return f" at time {world.time:g}, when N is {world.total:.12g}{where}"
