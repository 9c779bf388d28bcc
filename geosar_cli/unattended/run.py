"""One run: look at the inbox, and do only what is not done."""

import time
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path

from geosar_cli import __version__
from geosar_cli.errors import GeosarError
from geosar_cli.formats.claims import claims_in
from geosar_cli.mission import Mission
from geosar_cli.mission.settings import daily_settings, tables_of
from geosar_cli.runtime.workers import unattended
from geosar_cli.unattended._contents import UNREAD
from geosar_cli.unattended._ledger import digest
from geosar_cli.unattended._model_files import ModelFiles, model_files
from geosar_cli.unattended._store import Store
from geosar_cli.unattended._turn import RUN, alone_in

_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".filepart", "~")


@dataclass
class _Listing:
    """The content of each file that is ready, those still being copied, and why others cannot be read."""

    ready: dict[str, str] = field(default_factory=dict)
    waiting: list[str] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    models: ModelFiles = field(default_factory=ModelFiles)


def bring_up_to_date(
    inbox: Path, directory: Path, mission: Mission, settle: float, shrink: bool = False, scheduler: str | None = None
) -> str:
    """Give the run's closing line. With `shrink` the series may lose dates that cannot be made again.

    The Dask `scheduler` is called only if there is work.
    """
    if not inbox.is_dir():
        raise GeosarError("no such directory", inbox)
    if inbox.resolve() in (directory.resolve(), (directory / "steps").resolve()):
        raise GeosarError("is both the inbox and the output; inputs are only read", inbox)
    # If no stamp has changed, nothing is read and nothing is written, not even a claim.
    with suppress(GeosarError):
        if not claims_in(directory, RUN) and (store := Store(directory, None)).in_step:
            listing = _listing(inbox, settle, mission, store)
            if store.ledger.done == _state(_inputs(listing, mission, store), store):
                return f"nothing new; {store.ledger.summary}"
    with alone_in(directory) as claim:
        if not claim:
            return "another run is at work; what it misses, the next one takes"
        store = Store(directory, claim)
        if store.inherited:
            from geosar_cli.unattended._migration import carry_over

            carry_over(store)
        listing = _listing(inbox, settle, mission, store)
        inputs = _inputs(listing, mission, store)
        if store.ledger.done == _state(inputs, store):
            store.save()
            return f"nothing new; {store.ledger.summary}"
        store.ledger.done = ""
        with unattended(scheduler) if scheduler else nullcontext():
            _work(inbox, listing, mission, store, shrink)
        state = _state(inputs, store)
        store.ledger.done = "" if store.unsettled or listing.unreadable else state
        store.contents.forget_the_rest()
        store.save()
        return store.ledger.summary


def _work(inbox: Path, listing: _Listing, mission: Mission, store: Store, shrink: bool) -> None:
    from geosar_cli.unattended._chain import Chain
    from geosar_cli.unattended._growth import DamageError
    from geosar_cli.unattended._inbox import Inbox
    from geosar_cli.unattended._page import page_of

    while True:
        chain = Chain(Inbox(inbox, listing.ready, listing.unreadable, store), store, mission, listing.models)
        # Each file is distrusted only once.
        with suppress(DamageError):
            chain.run(shrink)
            break
    pairs = sum(len(view.network.pairs) for view in chain.views)
    series = {view.number: view.series.path for view in chain.views if view.network.pairs}
    views = len({each.view for each in chain.passes})
    page = page_of(
        series, chain.site, chain.passes, chain.aside, chain.notes, listing.waiting, store.alerts, store.motion
    )
    store.write(store.page, lambda path: path.write_text(page, encoding="utf-8"))
    store.ledger.summary = (
        f"{len(chain.passes)} passes and {pairs} pairs{f' in {views} views' * (views > 1)}; "
        f"{len(chain.aside)} set aside, {len(listing.waiting)} waiting"
    )


def _inputs(listing: _Listing, mission: Mission, store: Store) -> str:
    settings = daily_settings(mission)
    named = {"dem": settings.dem, "geoid": settings.geoid}
    rasters = [store.contents.of(key, Path(name)) for key, name in named.items() if isinstance(name, str)]
    return digest(__version__, tables_of(mission), rasters, vars(listing) | {"models": listing.models.state})


def _state(inputs: str, store: Store) -> str:
    """The outputs count too, so that one that is lost or damaged is made again."""
    outputs = [
        store.page,
        store.alerts,
        *(series := [store.directory / name for name in sorted(store.ledger.editions)]),
    ]
    outputs += map(store.twin_of, series)
    outputs += [store.work / name for name in sorted(store.ledger.products)]
    return digest(inputs, [store.content(path) for path in outputs])


def _listing(inbox: Path, settle: float, mission: Mission, store: Store) -> _Listing:
    """A file whose content is known is whole, however lately it was touched, renamed or restored."""
    ledger = store.ledger
    listing = _Listing(models=model_files(daily_settings(mission), store.contents, settle, ledger.spans))
    sizes, known = {source.size for source in ledger.sources.values()}, {*ledger.sources, *ledger.aliases, UNREAD}
    for path in sorted(inbox.iterdir()):
        name = path.name
        try:
            if name.startswith(".") or not path.is_file():
                continue
            status = path.stat()
            lately = 0 <= time.time() - status.st_ctime < settle
            if name.endswith(_UNFINISHED) or (lately and status.st_size not in sizes):
                listing.waiting.append(name)
            elif content := store.contents.of(f"inbox/{name}", path):
                if lately and content not in known:
                    listing.waiting.append(name)
                else:
                    listing.ready[name] = content
        except FileNotFoundError:
            continue
        except OSError as error:
            listing.unreadable[name] = f"cannot be read for now: {error.strerror or error}"
    return listing
