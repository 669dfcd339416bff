"""The two-sex base model of the comparison with Vortex."""

from typing import Any


def founders(*by_age: int) -> dict[str, Any]:
    """So many of each sex, at each age from 1."""
    groups = [
        {"count": count, "age": age, "sex": sex}
        for age, count in enumerate(by_age, start=1)
        for sex in ("female", "male")
    ]
    return {"yearling": groups[:2], "adult": groups[2:]}


CEILING = {"every": 1, "remove": "max(0, 1 - K / N)"}
BASE: dict[str, Any] = {
    "stages": ["yearling", "adult"],
    "max_age": 10,
    "parameters": {"breeding": 0.7, "first_year": 0.5, "survival": 0.8, "K": 50},
    "initial": founders(4, 3, 2, 2, 1, 1, 1, 0, 1),
    "sexes": {"mating": "polygyny"},
    "genetics": {},
    "transitions": [
        {"from": stage, "to": "adult", "probability": "survival"} for stage in ("yearling", "adult")
    ],
    "births": [
        {
            "from": "adult",
            "to": "yearling",
            "probability": "breeding",
            "litter": {"sizes": [1, 2, 3], "probabilities": [0.25, 0.5, 0.25]},
            "newborn_survival": "first_year",
            "age": 1,
        }
    ],
    "actions": [CEILING],
    "run": {"every": 10},
}
