"""The scenarios that come with abm."""

from pathlib import Path

_HERE = Path(__file__).resolve().parent
# A wheel carries them inside the package; a checkout keeps them at its top, where people look.
_FOLDER = _HERE / "shipped" if (_HERE / "shipped").is_dir() else _HERE.parents[1] / "scenarios"
PURPOSES = {
    "Learn the basics": ("earthworm", "polar-bear", "thistle"),
    "Assess extinction risk": ("viability", "polar-bear-uncertain", "earthworm-pollution"),
    "Compare management options": (
        "earthworm-conservation",
        "polar-bear-harvest",
        "genetic-rescue",
        "vermicompost",
    ),
    "Study individual differences and selection": (
        "polar-bear-differences",
        "earthworm-attachment",
        "earthworm-breeding",
        "earthworm-continuous",
    ),
    "Study colonization and extinction on islands": (
        "kendall",
        "alonso-mckane",
        "haegeman-loreau",
        "archipelago",
    ),
}


def bundled_files() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in _FOLDER.glob("*.toml")))


def bundled_counts() -> dict[str, Path]:
    return {"golaghat": _FOLDER / "golaghat.csv"}
