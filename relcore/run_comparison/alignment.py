"""Where each place of a run is in the run before, through drift, renumbering, replaced pipe and a change of direction.

Several guesses are tried: from patterns of joint lengths or of defects, in either direction, from the joints' names,
and that the ends are the same. Each is refined weld by weld, and the one with the most evidence is kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from relcore.arrays import Floats, Integers
from relcore.kernels.along_line import MOST_SLIP, Odometer
from relcore.pipe.joints import DOUBLE_JOINT_M, USUAL_JOINT_M
from relcore.probability.student import log_student_t
from relcore.run_comparison.alignment_evidence import defect_evidence, weld_evidence
from relcore.run_comparison.chains import Chain, best_chain
from relcore.run_comparison.inspection_run import (
    SIZING_FLOOR_MM,
    InspectionRun,
    find_clock_offset,
    nearby,
    wrap_degrees,
)
from relcore.run_comparison.patterns import Patterns, defect_patterns, weld_patterns

ENOUGH_EVIDENCE = 12.0
"""A log likelihood ratio, of one line against two lines. It is odds of 160,000 to 1, as several guesses are tried."""
_DECISIVE_EVIDENCE, _DECISIVE_WELDS = 200.0, 0.95
"""With this much evidence, and this fraction of the welds paired, no other guess is worth trying."""
_TOO_FEW_DEFECTS = 10
"""A run with fewer cannot give enough evidence even if it is of the same line, so it is not refused for that."""
_EVIDENCE_AGAINST = -3
"""Odds of 20 to 1 against. Even such a small run is refused if its joint lengths disagree this much."""
_TRIAL_PATTERNS, _TRIAL_RATIO = 1000, 3
"""Each direction is first tried on so many patterns, and is dropped if the other scores so many times as much."""

_LARGEST_ODOMETER_ERROR = 0.05
"""Two odometers are assumed to agree within 5%. A span that differs by more has had pipe added or taken out."""
_ODOMETER_NOISE_M, _ODOMETER_DRIFT = 0.04, 0.003
"""The assumed disagreement of two tools on the gap between two landmarks: a fixed part, and a part for each metre."""
_PRECISE_M, _NOISE_OVER_MEDIAN, _MOST_NOISE_M = 0.05, 1.5, 0.2
"""If the median error of a first chain is not precise, it is chained again with a noise taken from that median."""
_SLIP = -1.5
"""A joint that has slipped then earns 1 in log odds, where an exact one earns 4. So a long stretch of them pairs."""
_UNCHANGED_SPAN_M = 0.5
_UNCHANGED_PER_M, _UNCHANGED_PER_M_STRICT = 0.02, 0.01
"""A span's pipe is unchanged if its length agrees this well. The strict figure is for pairing the welds within it."""

_NEAREST_WELDS = 3
"""Candidates on each side of where a weld is expected."""
_WELD_JUMP, _DEFECT_JUMP = 10.0, 12.0
"""The cost of a break in a chain, in log odds. Several pairs after it must agree to pay for it."""
_OFF_GUESS_PENALTY = 0.5
"""In log odds, for a weld that is half a joint or more from where the guess expects it."""
_MISPLACED_M, _MOST_MISPLACED = 1.5, 3
"""A tool may put up to so many welds in a row this far from their true places."""

_NEAREST_DEFECTS, _FARTHEST_DEFECT_M = 6, 50.0
"""Candidates on each side of where a defect is expected, and how far out the guess may be."""
_LOG_LENGTH_ERROR, _CLOCK_ERROR_DEG = 0.3, 10.0
"""The assumed disagreement of two tools on one defect."""
_UNRELATED_LOG_LENGTH, _UNRELATED_CLOCK_DEG = 0.5, 200
"""For two unrelated defects: minus the log density of their lengths' log ratio, and the arc that they spread over."""
_CROWDING_M = 3
"""A pair counts for less if many defects are within this distance."""
_ANY_ODOMETER = Odometer(scale=1.0, noise=1e9, drift=0.0)
"""Accepts any gap, so that a chain only has to keep its order."""

_NONE = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Alignment:
    sign: int
    """−1 if the runs went opposite ways."""
    knots: Floats
    """`sign` times a distance of the new run, rising."""
    old_knots: Floats
    """The old run's distance at each knot."""
    basis: str
    """What the first guess was made from, in words."""
    new_welds: Integers
    old_welds: Integers
    """With `new_welds`, the indices of the paired welds."""
    evidence: float = 0.0

    @property
    def scale(self) -> float:
        """The old run's metres in one of the new run's."""
        ratios = np.diff(self.old_knots) / np.diff(self.knots)
        usual = np.abs(ratios - 1) < _LARGEST_ODOMETER_ERROR
        return float(np.median(ratios[usual])) if usual.any() else 1.0

    def to_old(self, distance: Floats) -> Floats:
        """The old run's distances of these places.

        They are interpolated between two knots. Where pipe was added or taken out between them, the nearer is used.
        """
        x, knots, old, scale = self.sign * distance, self.knots, self.old_knots, self.scale
        after = np.searchsorted(knots, x, side="right")
        a, b = np.maximum(after - 1, 0), np.minimum(after, len(knots) - 1)
        span = knots[b] - knots[a]
        slipped = MOST_SLIP * np.maximum(span, old[b] - old[a]) * (span < DOUBLE_JOINT_M)
        reach = _UNCHANGED_SPAN_M + np.maximum(_UNCHANGED_PER_M * span, slipped)
        is_whole = (span > 0) & (np.abs(old[b] - old[a] - scale * span) < reach)
        is_on_the_joint = (self.sign > 0) & (x - knots[a] < DOUBLE_JOINT_M / 2)
        start = np.where(is_whole | is_on_the_joint | (x - knots[a] < knots[b] - x), a, b)
        return old[start] + (x - knots[start]) * np.where(is_whole, (old[b] - old[a]) / np.maximum(span, 1e-9), scale)

    def to_new(self, distance: Floats) -> Floats:
        """The new run's distances of these places of the old."""
        return self.sign * replace(self, sign=1, knots=self.old_knots, old_knots=self.knots).to_old(distance)


def _guess(sign: int, x: Floats, y: Floats, chain: Chain, basis: str) -> Alignment:
    return Alignment(sign, x[chain.new], y[chain.old], basis, _NONE, _NONE, chain.score)


def _has_clocks(old: InspectionRun, new: InspectionRun) -> bool:
    """Whether most defects of both runs have a clock position."""
    return all(np.isfinite(run.clock).mean() > 0.5 for run in (old, new))


def _from_patterns(old: InspectionRun, new: InspectionRun, by_welds: bool) -> Iterator[Alignment]:
    """A guess for each direction in which patterns of welds, or else of defects, recur."""
    if by_welds:
        y, x, basis = old.welds, new.welds, "joint lengths"
        known, sought = weld_patterns(y), {sign: weld_patterns(x[::sign]) for sign in (1, -1)}
    else:
        y, x, basis, clocks = old.middle, new.middle, "defects", _has_clocks(old, new)
        known = defect_patterns(old, slice(None), clocks)
        sought = {sign: defect_patterns(new, slice(None, None, sign), clocks) for sign in (1, -1)}
    patterns = Patterns(y, known)
    trials = {sign: patterns.chain(sign * x[::sign], sought[sign], most=_TRIAL_PATTERNS).score for sign in sought}
    for sign in (direction for direction in sought if trials[direction] > max(trials[-direction] / _TRIAL_RATIO, 0)):
        yield _guess(sign, sign * x[::sign], y, patterns.chain(sign * x[::sign], sought[sign]), basis)


def _trimmed(x: Floats, y: Floats, chain: Chain) -> Chain:
    """Without the few welds that lie between a break and a slip, or two breaks. New pipe has such lengths by chance."""
    new, old = np.diff(x[chain.new]), np.diff(y[chain.old])
    error = np.abs(new - old)
    is_loose = error > 2 * _MOST_NOISE_M + _UNCHANGED_PER_M_STRICT * new
    missed = np.diff(chain.new) + np.diff(chain.old) - 2
    is_break = is_loose & ((missed > 1) | (error > _UNCHANGED_SPAN_M + MOST_SLIP * np.maximum(new, old)))
    is_kept = np.ones(len(chain.new), dtype=bool)
    for apart in range(1, _MOST_MISPLACED + 1):
        is_chance = (is_break[:-apart] & is_loose[apart:]) | (is_loose[:-apart] & is_break[apart:])
        is_kept[np.flatnonzero(is_chance)[:, None] + np.arange(1, apart + 1)] = False
    return Chain(chain.new[is_kept], chain.old[is_kept], chain.score)


def _weld_by_weld(old: InspectionRun, new: InspectionRun, guess: Alignment) -> Alignment:
    """Refine a guess by chaining all the welds."""
    sign, x, y = guess.sign, guess.sign * new.welds[:: guess.sign], old.welds
    expected = guess.to_old(sign * x)
    rows, found = nearby(y, expected, _NEAREST_WELDS, np.inf)
    # Where all joints are as long, a chain that is a joint out fits as well, and only the guess tells them apart.
    off_guess = np.minimum(np.abs(y[found] - expected[rows]) / (USUAL_JOINT_M / 2), 1)
    reward = np.log(USUAL_JOINT_M) - _OFF_GUESS_PENALTY * off_guess
    odometer = Odometer(guess.scale, _ODOMETER_NOISE_M, _ODOMETER_DRIFT, _SLIP)
    for _ in range(2):
        chain = _trimmed(x, y, best_chain(x, y, rows, found, reward, odometer, jump=_WELD_JUMP))
        refined = _guess(sign, x, y, chain, guess.basis)
        errors = np.abs(np.diff(refined.old_knots) - refined.scale * np.diff(refined.knots))
        if not len(errors) or np.median(errors) < _PRECISE_M:
            break
        noise = min(_NOISE_OVER_MEDIAN * float(np.median(errors)), _MOST_NOISE_M)
        odometer = Odometer(refined.scale, noise, _ODOMETER_DRIFT, _SLIP)
    return _with_welds(old, new, refined, chain)


def _with_misplaced(x: Floats, y: Floats, chain: Chain, alignment: Alignment) -> tuple[Integers, Integers]:
    """Also pair the welds that one tool has misplaced, if those around them agree. They do not become knots."""
    skipped, span = np.diff(chain.new) - 1, np.diff(x[chain.new])
    is_whole = (
        np.abs(np.diff(y[chain.old]) - alignment.scale * span) < _UNCHANGED_SPAN_M + _UNCHANGED_PER_M_STRICT * span
    )
    gaps = np.flatnonzero((skipped > 0) & (skipped <= _MOST_MISPLACED) & (skipped == np.diff(chain.old) - 1) & is_whole)
    steps = np.concatenate([np.arange(1, count + 1) for count in (0, *skipped[gaps])])
    new, old = (np.repeat(welds[gaps], skipped[gaps]) + steps for welds in (chain.new, chain.old))
    is_near = np.abs(alignment.to_old(alignment.sign * x[new]) - y[old]) < _MISPLACED_M
    return np.union1d(chain.new, new[is_near]), np.union1d(chain.old, old[is_near])


def _with_welds(old: InspectionRun, new: InspectionRun, alignment: Alignment, chain: Chain) -> Alignment:
    """The alignment with its paired welds and its evidence. It is rejected if under half of the welds pair."""
    sign, x = alignment.sign, alignment.sign * new.welds[:: alignment.sign]
    evidence = weld_evidence(x, old.welds, chain, alignment.scale)
    evidence += defect_evidence(alignment.to_old(new.middle), old.middle)
    if len(chain.new) < min(len(old.welds), len(new.welds)) / 2:
        evidence = min(evidence, 0.0) - ENOUGH_EVIDENCE
    rows, found = _with_misplaced(x, old.welds, chain, alignment)
    return replace(alignment, new_welds=np.arange(len(x))[::sign][rows], old_welds=found, evidence=evidence)


def _defect_chain(old: InspectionRun, new: InspectionRun, guess: Alignment, expected: Floats) -> Chain:
    """The best chain of defects that are near their `expected` places, and agree in length and clock position."""
    x, y, clock, length = guess.sign * new.middle[:: guess.sign], old.middle, new.clock[:: guess.sign], new.length
    rows, found = nearby(y, expected, _NEAREST_DEFECTS, _FARTHEST_DEFECT_M)
    ratio = (old.length[found] + SIZING_FLOOR_MM) / (length[:: guess.sign][rows] + SIZING_FLOOR_MM)
    sizes = log_student_t(np.log(ratio), _LOG_LENGTH_ERROR) + _UNRELATED_LOG_LENGTH
    offset = find_clock_offset(old.clock[found], clock[rows], np.exp(sizes), guess.sign)
    apart = wrap_degrees(old.clock[found] - offset.apply(clock[rows]))
    clocks = np.nan_to_num(log_student_t(apart, _CLOCK_ERROR_DEG) + np.log(_UNRELATED_CLOCK_DEG))
    crowd = np.searchsorted(y, y + _CROWDING_M) - np.searchsorted(y, y - _CROWDING_M)
    reward = sizes + clocks + np.log(_CROWDING_M / crowd)[found]
    return best_chain(
        x, y, rows, found, reward, Odometer(guess.scale, _ODOMETER_NOISE_M, _ODOMETER_DRIFT), jump=_DEFECT_JUMP
    )


def _defect_by_defect(old: InspectionRun, new: InspectionRun, guess: Alignment) -> Alignment:
    """Refine a guess with no welds, giving one knot for each joint's length of pipe.

    The evidence is the chain's score, less twice that of a decoy chain that is laid half a line away.
    """
    sign, x, y = guess.sign, guess.sign * new.middle[:: guess.sign], old.middle
    expected = guess.to_old(sign * x)
    chain = _defect_chain(old, new, guess, expected)
    if len(chain.new) < 2:
        return replace(guess, evidence=0.0)
    by_chance = _defect_chain(old, new, guess, y[0] + (expected - y[0] + np.ptp(y) / 2) % max(np.ptp(y), 1e-9))
    group = np.cumsum(np.diff(x[chain.new] // USUAL_JOINT_M, prepend=np.inf) != 0) - 1
    knots, old_knots = (np.bincount(group, places) / np.bincount(group) for places in (x[chain.new], y[chain.old]))
    return Alignment(sign, knots, old_knots, guess.basis, _NONE, _NONE, chain.score - 2 * by_chance.score)


def _from_names(
    old: InspectionRun, new: InspectionRun, namesakes: tuple[Floats, Floats], by_welds: bool
) -> Iterator[Alignment]:
    """Alignments from the joints' names: as they stand, and then refined.

    The first also serves listings that have offsets from the welds and no distances.
    """
    (x, new_rows), (y, old_rows) = (np.unique(starts, return_inverse=True) for starts in namesakes[::-1])
    order = np.argsort(new_rows, kind="stable")
    chain = best_chain(x, y, new_rows[order], old_rows[order], 0.0, _ANY_ODOMETER, jump=-1.0)
    if not len(chain.new):
        return
    guess = _guess(1, x, y, chain, "joint names")
    if by_welds and np.isin(guess.knots, new.welds).all() and np.isin(guess.old_knots, old.welds).all():
        welds = Chain(np.searchsorted(new.welds, guess.knots), np.searchsorted(old.welds, guess.old_knots), 0.0)
        yield _with_welds(old, new, guess, welds)
    yield (_weld_by_weld if by_welds else _defect_by_defect)(old, new, guess)


def align(old: InspectionRun, new: InspectionRun, namesakes: tuple[Floats, Floats]) -> Alignment | None:
    """Align a new run with an old one. Gives None if they are not of one line.

    `namesakes` are where the joints that have the same name in both start: in the old run, and in the new.
    """
    by_welds, has_defects = min(len(old.welds), len(new.welds)) >= 2, min(len(old.middle), len(new.middle)) > 0
    same = Alignment(1, np.zeros(1), np.zeros(1), "distances", _NONE, _NONE)
    if not (by_welds or has_defects):
        return same
    refine = _weld_by_weld if by_welds else _defect_by_defect
    tried: list[Alignment] = []

    def is_settled() -> bool:
        fewer_welds = min(len(old.welds), len(new.welds))
        best = max(tried, key=lambda candidate: candidate.evidence, default=same)
        return best.evidence > _DECISIVE_EVIDENCE and len(best.new_welds) >= _DECISIVE_WELDS * fewer_welds

    for use_welds in [True] * by_welds + [False] * has_defects:
        if not is_settled():
            tried += [refine(old, new, guess) for guess in _from_patterns(old, new, use_welds)]
    if not is_settled():  # A short line has few patterns, but its ends may be the same.
        x, y = (new.welds, old.welds) if by_welds else (new.middle, old.middle)
        tried.append(refine(old, new, replace(same, sign=-1, knots=-x[-1:], old_knots=y[:1])))
    plain = [] if is_settled() else [*_from_names(old, new, namesakes, by_welds), refine(old, new, same)]
    best = max(plain + tried, key=lambda candidate: candidate.evidence)
    if best.evidence >= ENOUGH_EVIDENCE:
        return best
    best = max(plain, key=lambda candidate: candidate.evidence)
    if min(len(old.middle), len(new.middle)) >= _TOO_FEW_DEFECTS or (by_welds and best.evidence < _EVIDENCE_AGAINST):
        return None
    return best if by_welds else same
