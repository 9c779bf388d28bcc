"""What the user should know of the choice of images: what was turned down, and what was taken on trust."""

from geosar_cli.runtime.messages import warn
from geosar_cli.unattended._choice import FAR, TOLERANCE, Choice
from geosar_cli.unattended._images import Candidate
from geosar_cli.unattended._inbox import Inbox
from geosar_cli.unattended._ledger import Ledger

_NOTABLE = 10.0  # m between an orbit and the recorded track, which moves the image by about a pixel


def remarks_on(choice: Choice, inbox: Inbox, ledger: Ledger, aside: dict[str, str], notes: dict[str, str]) -> None:
    """Add to `aside` and `notes`. An orbit is spoken of once, at the first pass that gives cause."""
    arrival, used, withdrawn = list(ledger.sources), set(ledger.used), dict[str, int]()
    own = [_on_own_track(choice, index) for index in range(len(choice.chosen))]
    for index, (chosen, candidates) in enumerate(zip(choice.chosen, choice.passes, strict=True)):
        name = inbox.label(chosen.recording)
        for other in candidates:
            if other.image == chosen.image:
                continue
            if other.orbit and other.image in used and not ledger.sources[other.orbit].here:
                withdrawn[other.orbit] = withdrawn.get(other.orbit, 0) + 1
            if other.recording != chosen.recording:
                if other.recording in inbox.present:
                    why = choice.objection(index, other)
                    more = f", whose image is kept: this one {why}" if why else ""
                    aside.setdefault(inbox.label(other.recording), f"is the same pass as {name}{more}")
            elif other.orbit in inbox.present:
                rival = chosen.orbit in inbox.present
                if rival and arrival.index(other.orbit) < arrival.index(chosen.orbit):
                    continue
                why = choice.objection(index, other)
                if not why and other.apart > FAR:
                    why = f"would move with its track by {other.apart:.0f} m, and be no better for it"
                if why or not rival:
                    why = why or "would pair less well with the other passes"
                    aside.setdefault(inbox.label(other.orbit), f"is not used for {name}, whose image {why}")
        if own[index].image == chosen.image:
            continue
        if not ledger.sources[chosen.orbit].here:
            note = f"is gone from the inbox, but stays in use for {name}, which is less coherent without it"
            notes.setdefault(inbox.label(chosen.orbit), note)
        elif chosen.apart > _NOTABLE:
            now, before = choice.coherence(index, chosen), choice.coherence(index, own[index], own)
            if now is None or before is None or now - before < TOLERANCE:
                notes.setdefault(
                    inbox.label(chosen.orbit),
                    f"moves the track of {name} by {chosen.apart:.0f} m, and the images can neither confirm that "
                    "nor refute it; if it is wrong, remove it from the inbox",
                )
    for orbit, count in withdrawn.items():
        warn(f"{inbox.label(orbit)} has left the inbox, and is withdrawn from {count} passes; put it back to undo that")


def _on_own_track(choice: Choice, index: int) -> Candidate:
    """The chosen recording without an orbit, if there is such an image, or else as it was chosen."""
    chosen = choice.chosen[index]
    return next(
        (each for each in choice.passes[index] if each.recording == chosen.recording and not each.orbit), chosen
    )
