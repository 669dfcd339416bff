"""The map of the sites, with their individuals and the last step's journeys.

Lengths are in per cent of the map's width, and y runs downwards, as in SVG.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from abm.explorer.run import Frame, Numbers, SiteFrame
from abm.report.style import unwrapped_longitudes
from abm.scenario.rules import Sites

MOST_DOTS, MOST_JOURNEYS, MOST_NAMES = 3_000, 200, 20
_MOST_IN_A_RING = 10
_LEAST_RADIUS, _MOST_RADIUS = 1.3, 12.0
_TALLEST = 75.0
_MARGIN = 4.0  # for the names
_BEND = 0.12  # to the traveller's right, so that the two directions do not overlap


@dataclass(frozen=True)
class Layout:
    centres: Numbers  # site, and then x and y
    radius: float
    height: float


@dataclass(frozen=True)
class Disc:
    name: str
    x: float
    y: float
    count: int
    shade: float  # its share of the largest count that any site has had


@dataclass(frozen=True)
class Trail:
    path: str
    end: str  # "arrived", "died", or "" for one who has since died or moved on


@dataclass(frozen=True)
class SiteMap:
    radius: float
    height: float
    discs: list[Disc]
    dots: str
    dot_size: float
    trails: list[Trail]
    arrived: int
    died: int


def site_map(sites: Sites, frame: Frame, now: SiteFrame) -> SiteMap:
    layout, counts, peak = lay_out(sites), now.counts[-1], max(now.counts.max(), 1)
    discs = [
        Disc(name, round(x, 2), round(y, 2), int(count), round(count / peak, 2))
        for name, (x, y), count in zip(sites.names, layout.centres.tolist(), counts, strict=True)
    ]
    journeys = now.journeys[_sample(now.journeys[:, 0], MOST_JOURNEYS)]
    shown = _sample(frame.ids, MOST_DOTS)
    shown = shown[~np.isin(frame.ids[shown], journeys[:, 0])]
    spots = _spots(layout, frame.ids[shown], now.homes[shown])
    most_in_a_disc = max(peak * min(MOST_DOTS / max(len(frame.ids), 1), 1), 1)
    arrived = int(now.journeys[:, 3].sum())
    return SiteMap(
        radius=round(layout.radius, 2),
        height=round(layout.height, 2),
        discs=discs,
        dots="".join(f"M{x:.2f} {y:.2f}h.001" for x, y in spots.tolist()),
        dot_size=round(min(max(layout.radius / math.sqrt(most_in_a_disc), 0.3), 0.9), 2),
        trails=_trails(layout, journeys, dict(zip(frame.ids, now.homes, strict=True))),
        arrived=arrived,
        died=len(now.journeys) - arrived,
    )


@lru_cache(maxsize=8)
def lay_out(sites: Sites) -> Layout:
    """On one scale in both directions. The discs are as large as most can be without touching."""
    points = _places(sites) if sites.places else _arrangement(len(sites.names))
    points = points - points.min(axis=0)
    points /= points.max() or 1
    gaps = np.hypot(*(np.subtract.outer(each, each) for each in points.T))
    nearest = np.where(gaps > 0, gaps, 1).min(axis=1)
    has_names = len(points) <= MOST_NAMES
    share = 0.33 * nearest.min() if has_names else 0.45 * np.quantile(nearest, 0.25)
    width, height = points.max(axis=0)

    def scale(border: float) -> float:
        return min(
            (100 - 2 * border) / max(width, 1e-9), (_TALLEST - 2 * border) / max(height, 1e-9)
        )

    radius = min(max(share * scale(_MOST_RADIUS * has_names), _LEAST_RADIUS), _MOST_RADIUS)
    border = radius + _MARGIN
    points *= scale(border)
    left = 50 - points[:, 0].max() / 2
    return Layout(points + np.array([left, border]), radius, points[:, 1].max() + 2 * border)


def _places(sites: Sites) -> Numbers:
    """With north at the top."""
    x, y = np.array(sites.places, float).T
    if sites.is_on_globe:
        _, eastward = unwrapped_longitudes(x)
        x = eastward * math.cos(math.radians((y.min() + y.max()) / 2))
    return np.column_stack([x, -y])


def _arrangement(count: int) -> Numbers:
    """For sites without places: a ring of a few, or rows of many."""
    if count <= _MOST_IN_A_RING:
        angles = 2 * np.pi * (np.arange(count) - 0.5) / count
        return np.column_stack([np.sin(angles), -np.cos(angles)])
    rows, columns = np.divmod(np.arange(count), math.ceil(math.sqrt(1.4 * count)))
    return np.column_stack([columns, rows]).astype(float)


def _sample(ids: NDArray[np.int64], most: int) -> NDArray[np.intp]:
    """By id, so that it changes little between steps."""
    return np.argsort(ids * 2**0.5 % 1, kind="stable")[:most]


def _spots(layout: Layout, ids: NDArray[np.int64], sites: NDArray[np.int64]) -> Numbers:
    """Each id keeps its own spot in a disc. These two multipliers spread ids evenly in a plane."""
    lengths = 0.88 * layout.radius * np.sqrt(ids * 0.7548776662466927 % 1)
    angles = 2 * np.pi * (ids * 0.5698402909980532 % 1)
    offsets = np.column_stack([lengths * np.cos(angles), lengths * np.sin(angles)])
    return layout.centres[sites] + offsets


def _trails(layout: Layout, journeys: NDArray[np.int64], homes: dict[int, int]) -> list[Trail]:
    ids, origins, destinations, _ = journeys.T
    starts, ends = _spots(layout, ids, origins), _spots(layout, ids, destinations)
    trails = []
    for (who, _, to, arrives), start, goal in zip(journeys.tolist(), starts, ends, strict=True):
        end = goal if arrives else (start + goal) / 2
        across, down = end - start
        bend = (start + end) / 2 + _BEND * np.array([-down, across])
        path = "M{:.2f} {:.2f}Q{:.2f} {:.2f} {:.2f} {:.2f}".format(*start, *bend, *end)
        if arrives:
            trails.append(Trail(path, "arrived" if homes.get(who) == to else ""))
        else:
            trails.append(Trail(path, "died"))
    return trails
