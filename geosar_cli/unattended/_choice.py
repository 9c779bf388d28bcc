"""Which image stands for each pass, where several orbits or copies give several.

The choice is made for all passes together, since an orbit that moves every image alike would look wrong on any one
alone. It minimises, in this order:

1. the harm: for each pass and the two before it, how far their coherence falls short of the best that any of their
   images reach; and for each image, what it lacks in cover and contrast;
2. the use of what the user has taken away, and of a recording's own track where an orbit has come;
3. the loss of coherence, however small.

Where some images of two passes lie in the same place as they are, their orbits are taken to be true, and any other
is judged by the coherence that it has unmoved. Where none do, all are judged after coregistration.

Names and times of files play no part, so the same files always give the same series. Viterbi's algorithm finds the
minimum, with the images of the last two passes as its state.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product

from geosar_cli.unattended._evidence import Evidence
from geosar_cli.unattended._images import Candidate
from geosar_cli.unattended._ledger import Ledger

TOLERANCE = 0.01  # of coherence; a shift of a twelfth of the resolution costs so much
FAR = 300.0  # m from the recorded track; an orbit beyond has to make the images better, and not only no worse
_PROOF = 0.05  # the coherence that it has to gain
_LEAST_SHARE = 0.8  # of the best cover and contrast, which change a little as the image moves
_REACH = 2

Cost = tuple[float, ...]


class Choice:
    """`chosen` has one of the candidates of each of the `passes`."""

    def __init__(self, passes: Sequence[Sequence[Candidate]], evidence: Evidence, ledger: Ledger) -> None:
        self.passes, self._evidence, self._ledger = passes, evidence, ledger
        self._aligned = cache(self._need_aligning)
        self._arrival = {key: number for number, key in enumerate(ledger.sources)}
        self.chosen = self._cheapest()

    def coherence(self, index: int, candidate: Candidate, beside: Sequence[Candidate] | None = None) -> float | None:
        """The best of a candidate with the passes around it, in the images `beside` or else in those chosen."""
        others = [k for k in range(index - _REACH, index + _REACH + 1) if k != index and 0 <= k < len(self.passes)]
        found = [self._between({index: candidate, k: (beside or self.chosen)[k]}) for k in others]
        return max((each for each in found if each is not None), default=None)

    def objection(self, index: int, candidate: Candidate) -> str | None:
        """What is wrong with a candidate that was not chosen, if anything is."""
        mine, theirs = self.coherence(index, candidate), self.coherence(index, self.chosen[index])
        if flaws := self._flaws(index, candidate):
            return f"would lose {max(flaws.values()) + 1 - _LEAST_SHARE:.0%} of its {max(flaws, key=flaws.__getitem__)}"
        if mine is not None and theirs is not None and theirs - mine > TOLERANCE:
            return f"would have a coherence of {mine:.2f} with its neighbours, where it has {theirs:.2f}"
        return None

    def _cheapest(self) -> list[Candidate]:
        # Each state has its cost, and its path as nested pairs.
        states: dict[tuple[int, ...], tuple[Cost, tuple]] = {(): ((0.0, 0.0, 0.0, 0.0), ())}
        for index, candidates in enumerate(self.passes):
            links = [self._links(earlier, index) for earlier in range(max(index - _REACH, 0), index)]
            own = [self._own_cost(index, each) for each in candidates]
            following: dict[tuple[int, ...], tuple[Cost, tuple]] = {}
            for (state, (before, path)), k in product(states.items(), range(len(candidates))):
                terms = [before, own[k], *(table[j, k] for table, j in zip(links, state, strict=True))]
                cost, key = tuple(round(sum(each), 9) for each in zip(*terms, strict=True)), (*state, k)[-_REACH:]
                if key not in following or cost < following[key][0]:
                    following[key] = cost, (path, candidates[k])
            states = following
        chosen, path = [], min(states.values(), key=lambda each: each[0])[1]
        while path:
            path, candidate = path
            chosen.append(candidate)
        return chosen[::-1]

    def _links(self, earlier: int, later: int) -> dict[tuple[int, int], Cost]:
        both = list(product(enumerate(self.passes[earlier]), enumerate(self.passes[later])))
        contested = len({(first.image, second.image) for (_, first), (_, second) in both}) > 1
        found = {
            (j, k): self._between({earlier: first, later: second}) if contested else None
            for (j, first), (k, second) in both
        }
        best = max((each for each in found.values() if each is not None), default=0.0)
        losses = {key: 0.0 if each is None else best - each for key, each in found.items()}
        return {key: (max(loss - TOLERANCE, 0.0), 0.0, loss, 0.0) for key, loss in losses.items()}

    def _own_cost(self, index: int, candidate: Candidate) -> Cost:
        sources = self._ledger.sources
        harm = sum(self._flaws(index, candidate).values()) + _PROOF * (candidate.apart > FAR)
        orbit = 1 if not candidate.orbit else 0 if sources[candidate.orbit].here else 2
        # Between images that nothing else tells apart, the first recording holds, and the orbit that came last.
        order = self._arrival[candidate.recording] - self._arrival.get(candidate.orbit, 0)
        return harm, orbit + 3 * (not sources[candidate.recording].here), 0.0, order

    def _flaws(self, index: int, candidate: Candidate) -> dict[str, float]:
        """By how much its cover and its contrast fall short of `_LEAST_SHARE` of the pass's best."""
        if len(names := {each.image for each in self.passes[index]}) == 1:
            return {}
        found = {name: values for name in names if (values := self._evidence.cover_and_contrast(name))}
        if candidate.image not in found:
            return {}
        best = map(max, zip(*found.values(), strict=True))
        shares = zip(("cover", "contrast"), found[candidate.image], best, strict=True)
        return {name: _LEAST_SHARE - mine / most for name, mine, most in shares if mine < _LEAST_SHARE * most}

    def _between(self, two: dict[int, Candidate]) -> float | None:
        """The coherence of two candidates, by the indices of their passes."""
        earlier, later = sorted(two)
        return self._evidence.coherence(two[earlier].image, two[later].image, self._aligned(earlier, later))

    def _need_aligning(self, earlier: int, later: int) -> bool:
        both = product(*(sorted({each.image for each in self.passes[k]}) for k in (earlier, later)))
        first, second = max(both, key=lambda names: self._evidence.coherence(names[0], names[1], False) or 0)
        return self._evidence.need_aligning(first, second)
