"""East, north and up through time, kept up to date with the views' series."""

from collections.abc import Mapping
from pathlib import Path

from geosar_cli import formats
from geosar_cli.deformation.front import LEAST_LAG, span_of
from geosar_cli.deformation.series import Series
from geosar_cli.deformation.series3d import Joint
from geosar_cli.errors import GeosarError
from geosar_cli.formats.growing import extend_map
from geosar_cli.formats.series import series3d_map
from geosar_cli.orbit.time import DAY
from geosar_cli.runtime.messages import gathered
from geosar_cli.unattended._growth import Kept, grow
from geosar_cli.unattended._ledger import Edition, digest
from geosar_cli.unattended._store import HISTORY, Store

_TOGETHER = 3 * DAY  # a view that begins later than so much after enough others is left out


def update_motion(store: Store, paths: list[Path], north: float | None, notes: dict[str, str]) -> None:
    """From the series at those `paths`. `north` is its velocity if that is known, in m a year."""
    target, editions = store.motion, {path.name: store.latest(path) for path in paths}
    recipe, joint = digest(north, [each.content for each in editions.values()]), None
    current = store.edition(target)
    if current and current.recipe == recipe:
        notes.update(current.notes)
        return
    needed, doubts = 3 if north is None else 2, dict[str, str]()
    if len(paths) >= needed:
        joint = _joint({path.name: formats.read_series(path) for path in paths}, north, needed, doubts)
    notes.update(doubts)
    if not joint:
        store.withdraw(target)
        return
    versions = [editions[name].versions or [editions[name].content] * len(editions[name].dates) for name in joint.names]
    edition = Edition(datum=digest(north, joint.names), recipe=recipe, notes=doubts)
    edition.versions = [
        digest([[each[k] for k in used] for each, used in zip(versions, sources, strict=True)])
        for sources in joint.sources()
    ]

    def fill(path: Path, kept: Kept) -> None:
        extend_map(path, series3d_map(joint.solved(kept["time"])), kept, HISTORY)

    if len(joint.dates) < span_of(LEAST_LAG):
        store.publish(target, edition, lambda path: formats.write_series3d(path, joint.solved(), HISTORY))
    else:
        grow(store, target, edition, fill)


def _joint(views: Mapping[str, Series], north: float | None, needed: int, notes: dict[str, str]) -> Joint | None:
    """Of the earliest views that are enough. A later one would cut off the history before it."""
    starts = sorted(view.dates[0] for view in views.values())
    for start in starts[needed - 1 :]:
        early = {name: view for name, view in views.items() if view.dates[0] - start <= _TOGETHER}
        try:
            with gathered() as doubts:
                joint = Joint.of(list(early.values()), north, None, list(early))
        except GeosarError as error:
            # Views that have only just begun share no two dates yet, which is not worth a word.
            if all(len(view.dates) > needed for view in early.values()):
                notes["motion.nc"] = f"cannot be made: {error}".replace("--north", "[daily] north_m_per_year")
            continue
        notes.clear()
        if doubts:
            notes["motion.nc"] = "is in doubt: " + "; ".join(doubts).replace("--north", "[daily] north_m_per_year")
        notes |= dict.fromkeys(views.keys() - early.keys(), "began too late to be a part of motion.nc")
        return joint
    return None
