"""Where each place of a run is in the run before, through drift, renumbering, replaced pipe and a change of direction.

Several guesses are tried: from patterns of joint lengths or of defects, in either direction, from the joints' names,
and that the ends are the same. Each is refined weld by weld, and the one with the most evidence is kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from relcore.arrays import Floats, Integers
from relcore.kernels.along_line import Odometer
from relcore.run_comparison.chains import Chain, best_chain
from relcore.run_comparison.inspection_run import Survey, clock_turn, log_t, nearby, wrapped
from relcore.run_comparison.patterns import Patterns, defect_patterns, weld_patterns

ENOUGH_EVIDENCE = 12.0
"""A log likelihood ratio, of the same line against two lines."""
_TOO_FEW_TO_TELL = 10
_DECISIVE = 200.0
_LONGEST_JOINT_M = 25.0
_MISPLACED_M = 1.5
_NONE = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Alignment:
    sign: int
    """−1 if the runs went opposite ways."""
    knots: Floats
    """`sign` times a distance of the new run, rising."""
    old_knots: Floats
    basis: str
    new_welds: Integers
    old_welds: Integers
    evidence: float = 0.0

    @property
    def scale(self) -> float:
        """The old run's metres in one of the new run's."""
        ratios = np.diff(self.old_knots) / np.diff(self.knots)
        usual = np.abs(ratios - 1) < 0.05
        return float(np.median(ratios[usual])) if usual.any() else 1.0

    def to_old(self, distance: Floats) -> Floats:
        """In proportion between two knots, but from the nearer alone where pipe was added or taken out between them."""
        x, knots, old, scale = self.sign * distance, self.knots, self.old_knots, self.scale
        after = np.searchsorted(knots, x, side="right")
        a, b = np.maximum(after - 1, 0), np.minimum(after, len(knots) - 1)
        span = knots[b] - knots[a]
        is_whole = (span > 0) & (np.abs(old[b] - old[a] - scale * span) < 0.5 + 0.02 * span)
        is_on_the_joint = (self.sign > 0) & (x - knots[a] < _LONGEST_JOINT_M / 2)
        start = np.where(is_whole | is_on_the_joint | (x - knots[a] < knots[b] - x), a, b)
        return old[start] + (x - knots[start]) * np.where(is_whole, (old[b] - old[a]) / np.maximum(span, 1e-9), scale)


def _guess(sign: int, x: Floats, y: Floats, chain: Chain, basis: str) -> Alignment:
    return Alignment(sign, x[chain.new], y[chain.old], basis, _NONE, _NONE, chain.score)


def _has_clocks(old: Survey, new: Survey) -> bool:
    return all(np.isfinite(each.clock).mean() > 0.5 for each in (old, new))


def _from_patterns(old: Survey, new: Survey, by_welds: bool) -> Iterator[Alignment]:
    if by_welds:
        y, x, basis = old.welds, new.welds, "joint lengths"
        known, sought = weld_patterns(y), {sign: weld_patterns(x[::sign]) for sign in (1, -1)}
    else:
        y, x, basis, clocks = old.middle, new.middle, "defects", _has_clocks(old, new)
        known = defect_patterns(old, slice(None), clocks)
        sought = {sign: defect_patterns(new, slice(None, None, sign), clocks) for sign in (1, -1)}
    patterns = Patterns(y, known)
    trials = {sign: patterns.chain(sign * x[::sign], sought[sign], most=1000).score for sign in sought}
    for sign in (each for each in sought if trials[each] > max(trials[-each] / 3, 0)):
        yield _guess(sign, sign * x[::sign], y, patterns.chain(sign * x[::sign], sought[sign]), basis)


def _weld_evidence(x: Floats, y: Floats, chain: Chain, scale: float) -> float:
    """A joint that has the same length in both runs counts by how rare that length is. Any other counts against."""
    lengths, usual = scale * np.diff(x[chain.new]), np.sort(np.diff(y))
    errors = np.abs(np.diff(y[chain.old]) - lengths)
    reach = np.clip(2.5 * np.median(errors) if len(errors) else 0, 0.1, 0.4) + 0.004 * lengths
    agrees = (np.diff(chain.new) == 1) & (np.diff(chain.old) == 1) & (errors < reach)
    chance = (np.searchsorted(usual, lengths + reach) - np.searchsorted(usual, lengths - reach))[agrees] / len(usual)
    others = min(np.ptp(chain.new), np.ptp(chain.old)) - agrees.sum()
    return float(np.log(0.7 / np.maximum(chance, 0.02) + 0.3).sum() + others * np.log(0.3))


def _defect_evidence(old: Survey, new: Survey, alignment: Alignment) -> float:
    """From how many defects have one at the same place in the other run, against how many do a little further on."""
    few, many = sorted([np.sort(alignment.to_old(new.middle)), old.middle], key=len)
    few = few[:: len(few) // 5000 + 1]
    if not len(few):
        return 0.0

    def nearest(shift: float) -> Floats:
        after = np.searchsorted(many, few + shift)
        return np.minimum(*(np.abs(many.take(after - side, mode="clip") - few - shift) for side in (0, 1)))

    here, elsewhere, evidence = nearest(0), np.concatenate([nearest(each) for each in (-1.7, -0.9, 0.9, 1.7)]), [0.0]
    for reach in (0.01, 0.04, 0.2):
        share, chance = (here < reach).mean(), np.clip((elsewhere < reach).mean(), 0.02, 0.999)
        if share > chance:
            against = (1 - share) * np.log(max(1 - share, 1e-9) / (1 - chance))
            evidence.append(len(few) * (share * np.log(share / chance) + against))
    return max(evidence)


def _weld_by_weld(old: Survey, new: Survey, guess: Alignment) -> Alignment:
    sign, x, y = guess.sign, guess.sign * new.welds[:: guess.sign], old.welds
    expected = guess.to_old(sign * x)
    rows, found = nearby(y, expected, 3, np.inf)
    # Where all joints are as long, a chain that is a joint out fits as well, and only the guess tells them apart.
    reward = np.log(12.0) - 0.5 * np.minimum(np.abs(y[found] - expected[rows]) / 6, 1)
    odometer = Odometer(guess.scale, 0.04, 0.003)
    for _ in range(2):
        chain = best_chain(x, y, rows, found, reward, odometer, jump=10.0)
        refined = _guess(sign, x, y, chain, guess.basis)
        errors = np.abs(np.diff(refined.old_knots) - refined.scale * np.diff(refined.knots))
        if not len(errors) or np.median(errors) < 0.05:
            break
        odometer = Odometer(refined.scale, min(1.5 * float(np.median(errors)), 0.2), 0.003)
    return _with_welds(old, new, refined, chain)


def _with_misplaced(x: Floats, y: Floats, chain: Chain, alignment: Alignment) -> tuple[Integers, Integers]:
    """A weld that one tool has put up to a metre out is still that weld, if those around it agree. It is no knot."""
    skipped, span = np.diff(chain.new) - 1, np.diff(x[chain.new])
    is_whole = np.abs(np.diff(y[chain.old]) - alignment.scale * span) < 0.5 + 0.01 * span
    gaps = np.flatnonzero((skipped > 0) & (skipped <= 3) & (skipped == np.diff(chain.old) - 1) & is_whole)
    steps = np.concatenate([np.arange(1, count + 1) for count in (0, *skipped[gaps])])
    new, old = (np.repeat(each[gaps], skipped[gaps]) + steps for each in (chain.new, chain.old))
    is_near = np.abs(alignment.to_old(alignment.sign * x[new]) - y[old]) < _MISPLACED_M
    return np.union1d(chain.new, new[is_near]), np.union1d(chain.old, old[is_near])


def _with_welds(old: Survey, new: Survey, alignment: Alignment, chain: Chain) -> Alignment:
    sign, x = alignment.sign, alignment.sign * new.welds[:: alignment.sign]
    evidence = _weld_evidence(x, old.welds, chain, alignment.scale)
    evidence += _defect_evidence(old, new, alignment)
    if len(chain.new) < min(len(old.welds), len(new.welds)) / 2:
        evidence = min(evidence, 0.0) - ENOUGH_EVIDENCE
    rows, found = _with_misplaced(x, old.welds, chain, alignment)
    return replace(alignment, new_welds=np.arange(len(x))[::sign][rows], old_welds=found, evidence=evidence)


def _defect_chain(old: Survey, new: Survey, guess: Alignment, expected: Floats) -> Chain:
    x, y, clock, length = guess.sign * new.middle[:: guess.sign], old.middle, new.clock[:: guess.sign], new.length
    rows, found = nearby(y, expected, 6, 50.0)
    sizes = log_t(np.log((old.length[found] + 20) / (length[:: guess.sign][rows] + 20)), 0.3) + 0.5
    turn = clock_turn(old.clock[found], clock[rows], np.exp(sizes), guess.sign)
    clocks = np.nan_to_num(log_t(wrapped(old.clock[found] - turn.apply(clock[rows])), 10.0) + np.log(200))
    crowd = np.searchsorted(y, y + 3) - np.searchsorted(y, y - 3)
    reward = sizes + clocks + np.log(3 / crowd)[found]
    return best_chain(x, y, rows, found, reward, Odometer(guess.scale, 0.04, 0.003), jump=12.0)


def _defect_by_defect(old: Survey, new: Survey, guess: Alignment) -> Alignment:
    """With no welds. The evidence is what the chain scores beyond one that is laid half a line away."""
    sign, x, y = guess.sign, guess.sign * new.middle[:: guess.sign], old.middle
    expected = guess.to_old(sign * x)
    chain = _defect_chain(old, new, guess, expected)
    if len(chain.new) < 2:
        return replace(guess, evidence=0.0)
    by_chance = _defect_chain(old, new, guess, y[0] + (expected - y[0] + np.ptp(y) / 2) % max(np.ptp(y), 1e-9))
    group = np.cumsum(np.diff(x[chain.new] // 12, prepend=np.inf) != 0) - 1
    knots, old_knots = (np.bincount(group, each) / np.bincount(group) for each in (x[chain.new], y[chain.old]))
    return Alignment(sign, knots, old_knots, guess.basis, _NONE, _NONE, chain.score - 2 * by_chance.score)


def _from_names(old: Survey, new: Survey, namesakes: tuple[Floats, Floats], by_welds: bool) -> Iterator[Alignment]:
    """The names as they stand, which also serves listings that have offsets and no distances, and then as a guess."""
    (x, new_rows), (y, old_rows) = (np.unique(each, return_inverse=True) for each in namesakes[::-1])
    order = np.argsort(new_rows, kind="stable")
    chain = best_chain(x, y, new_rows[order], old_rows[order], 0.0, Odometer(1.0, 1e9, 0.0), jump=-1.0)
    if not len(chain.new):
        return
    guess = _guess(1, x, y, chain, "joint names")
    if by_welds and np.isin(guess.knots, new.welds).all() and np.isin(guess.old_knots, old.welds).all():
        welds = Chain(np.searchsorted(new.welds, guess.knots), np.searchsorted(old.welds, guess.old_knots), 0.0)
        yield _with_welds(old, new, guess, welds)
    yield (_weld_by_weld if by_welds else _defect_by_defect)(old, new, guess)


def align(old: Survey, new: Survey, namesakes: tuple[Floats, Floats]) -> Alignment | None:
    """None if the runs are not of one line. `namesakes` are the old and new starts of joints that share a name."""
    by_welds, has_defects = min(len(old.welds), len(new.welds)) >= 2, min(len(old.middle), len(new.middle)) > 0
    same = Alignment(1, np.zeros(1), np.zeros(1), "distances", _NONE, _NONE)
    if not (by_welds or has_defects):
        return same
    refine = _weld_by_weld if by_welds else _defect_by_defect
    tried: list[Alignment] = []

    def is_settled() -> bool:
        best = max(tried, key=lambda each: each.evidence, default=same)
        return best.evidence > _DECISIVE and len(best.new_welds) >= 0.95 * min(len(old.welds), len(new.welds))

    for use_welds in [True] * by_welds + [False] * has_defects:
        if not is_settled():
            tried += [refine(old, new, guess) for guess in _from_patterns(old, new, use_welds)]
    if not is_settled():  # A short line has few patterns, but its ends may be the same.
        x, y = (new.welds, old.welds) if by_welds else (new.middle, old.middle)
        tried.append(refine(old, new, replace(same, sign=-1, knots=-x[-1:], old_knots=y[:1])))
    plain = [] if is_settled() else [*_from_names(old, new, namesakes, by_welds), refine(old, new, same)]
    best = max(plain + tried, key=lambda each: each.evidence)
    if best.evidence >= ENOUGH_EVIDENCE:
        return best
    best = max(plain, key=lambda each: each.evidence)
    if min(len(old.middle), len(new.middle)) >= _TOO_FEW_TO_TELL or (by_welds and best.evidence < -3):
        return None
    return best if by_welds else same
