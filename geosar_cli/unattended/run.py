"""One run: look at the inbox, and do only what is not done."""

import time
from contextlib import suppress
from pathlib import Path

from geosar_cli import __version__
from geosar_cli.errors import GeosarError
from geosar_cli.mission import Mission
from geosar_cli.mission.settings import daily_settings, tables_of
from geosar_cli.unattended._store import Store, alone_in, digest, stamp

_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".filepart", "~")


def bring_up_to_date(inbox: Path, directory: Path, mission: Mission, settle: float) -> str:
    """Give the run's closing line."""
    if not inbox.is_dir():
        raise GeosarError("no such directory", inbox)
    if inbox.resolve() == directory.resolve():
        raise GeosarError("is both the inbox and the output; inputs are only read", inbox)
    with alone_in(directory) as alone:
        if not alone:
            return "another run is at work; what it misses, the next one takes"
        store, (ready, waiting) = Store(directory), _listing(inbox, settle)
        settings = daily_settings(mission)
        rasters = [stamp(Path(name)) for name in (settings.dem, settings.geoid) if isinstance(name, str)]
        inputs = digest(__version__, tables_of(mission), rasters, ready, waiting)
        if store.ledger.done == inputs and store.page.exists() and (store.series.exists() or not store.ledger.series):
            return "nothing new"
        from geosar_cli.unattended._chain import Chain
        from geosar_cli.unattended._inbox import Inbox
        from geosar_cli.unattended._page import page_of

        chain = Chain(Inbox(inbox, store.ledger.files, ready, waiting), store, mission, rasters)
        store.ledger.done = ""
        store.save()
        chain.run()
        page = page_of(store.series if store.ledger.series else None, chain.site, chain.passes, chain.aside, waiting)
        store.write(store.page, lambda path: path.write_text(page, encoding="utf-8"))
        if not store.unsettled and all(entry["stamp"] for entry in store.ledger.files.values()):
            store.ledger.done = inputs
        store.save()
        pairs = max(len(store.ledger.series) - 1, 0)
        return f"{len(chain.passes)} passes and {pairs} pairs; {len(chain.aside)} set aside, {len(waiting)} waiting"


def _listing(inbox: Path, settle: float) -> tuple[dict[str, list[int]], list[str]]:
    """The stamps of the files that are ready, and the names of those that are still being copied."""
    ready, waiting = {}, []
    for path in sorted(inbox.iterdir()):
        with suppress(FileNotFoundError):
            if path.name.startswith(".") or not path.is_file():
                continue
            # A copy may keep its source's time of modification, but not its time of change.
            if path.name.endswith(_UNFINISHED) or 0 <= time.time() - path.stat().st_ctime < settle:
                waiting.append(path.name)
            else:
                ready[path.name] = stamp(path)
    return ready, waiting
