"""From `[sites]` to their names and places, and rules that hold at only some of them."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, located, unknown
from abm.scenario.expressions.tree import ALL_SITES, Number, fold
from abm.scenario.format import schema
from abm.scenario.resolve.names import Names
from abm.scenario.rules import Rate, Sites
from abm.scenario.varying import agreed

MAX_SITES = 1_000  # every pair of sites has a distance, and a weight in each kernel
EARTH_RADIUS = 6371.0088  # the mean, in kilometres
PLANE, GLOBE = ("x", "y"), ("longitude", "latitude")
_LIMITS = {"longitude": (-180, 360), "latitude": (-90, 90)}

Tables = Mapping[str, Mapping[str, schema.Value]]


def check_site_count(count: int) -> None:
    if count > MAX_SITES:
        raise InputError(
            f"there are {count:,} sites, and the limit is {MAX_SITES:,}. Merge those that lie "
            "close together."
        )


def site_tables(document: schema.Document) -> Tables:
    """A file has been read into tables by now."""
    if (tables := document.sites) is None:
        return {}
    if not tables or isinstance(tables, str):
        raise InputError("sites: there are none. Give a [sites.NAME] table for each, or a file.")
    with located("sites"):
        check_site_count(len(tables))
    if ALL_SITES in tables:
        raise InputError('sites.all: count(site="all") means every site. Choose another name.')
    for name, table in tables.items():
        for key in table:
            if key not in document.parameters and key not in (*PLANE, *GLOBE):
                with located(f"sites.{name}: a site sets values of [parameters]"):
                    raise unknown("parameter", key, [*document.parameters, *PLANE, *GLOBE])
    return tables


def place_keys(document: schema.Document) -> tuple[str, ...]:
    """Those that give the sites' places, if they have any."""
    tables = site_tables(document).values()
    # A parameter named x, say, need not be part of a place.
    given = {key for table in tables for key in table}.difference(document.parameters)
    kinds = [keys for keys in (PLANE, GLOBE) if given.intersection(keys)] or [
        keys for keys in (PLANE, GLOBE) if tables and all({*keys} <= {*x} for x in tables)
    ]
    if len(kinds) > 1:
        raise InputError("sites: give x and y, or longitude and latitude, but not both.")
    return kinds[0] if kinds else ()


def resolve_sites(document: schema.Document, names: Names) -> Sites | None:
    """After the parameters, which a coordinate may read."""
    if not (tables := site_tables(document)):
        return None
    if not (keys := place_keys(document)):
        return Sites(tuple(tables), (), False, None)

    def coordinate(site: str, key: str) -> float:
        if key not in tables[site]:
            both = " and ".join(keys)
            raise InputError(f"sites.{site}: the key {key!r} is missing. Give every site {both}.")
        least, most = _LIMITS.get(key, (-1e100, 1e100))
        value, place = tables[site][key], f"sites.{site}.{key}"
        (number,) = names.at_sites([names.sites[site]], lambda: names.number(value, place))
        if not least <= number <= most:
            advice = "Give decimal degrees; for a grid, use x and y." * (key in _LIMITS)
            raise InputError(
                f"{place}: must be from {least:g} to {most:g}, not {number:.12g}. {advice}".strip()
            )
        return agreed(number)

    places = tuple((coordinate(site, keys[0]), coordinate(site, keys[1])) for site in tables)
    measure = _great_circles if keys == GLOBE else _straight_lines
    assert names.distance
    names.distance.numbers[:] = measure(np.array(places))
    if names.of_name("distance") is not names.distance:
        names.notes.append(
            "The scenario defines its own `distance`, which hides the distance between sites. "
            "Rename yours if the rules need that distance."
        )
    return Sites(tuple(tables), places, keys == GLOBE, names.distance.numbers)


def _straight_lines(places: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.hypot(*(np.subtract.outer(each, each) for each in places.T))


def _great_circles(places: NDArray[np.float64]) -> NDArray[np.float64]:
    """By the haversine formula, which stays accurate for sites that are close."""
    longitudes, latitudes = np.radians(places.T)
    across, up = (np.sin(np.subtract.outer(x, x) / 2) ** 2 for x in (longitudes, latitudes))
    haversines = up + np.outer(np.cos(latitudes), np.cos(latitudes)) * across
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversines, 1)))


def only_at(sites: Collection[int], rate: Rate, names: Names, otherwise: float = 0.0) -> Rate:
    """The rate at these sites, and a number that changes nothing at the others."""
    if len(sites) >= len(names.sites):
        return rate
    chosen = fold("choose", names.is_among(sites), rate.expression, Number(otherwise))
    return replace(rate, expression=chosen, sites=tuple(sorted(sites)))
