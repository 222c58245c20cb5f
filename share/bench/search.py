"""Finds the cheapest run that reaches a given true error, in few runs."""
import math
import sys
from dataclasses import dataclass, replace
from typing import Optional

from model import FINISHED, TIMED_OUT, Contender, Contest, Ladder, Row

TOLERANCE_SWEEP = [10.0**-digits for digits in range(3, 12, 2)]
# A run this close to the target leaves no room for a cheaper rung.
CLOSE_TO_TARGET = 0.5
# A rung is not tried if it would have to be this many digits more accurate than the rungs before it suggest.
LUCKY_DIGITS = 2
# A run longer than this averages out the machine's noise by itself.
LONGEST_REPEATED_SECONDS = 2
# A contender may exceed the best time by this factor before it is stopped, so that noise does not eliminate it.
NOISE_ALLOWANCE = 1.1
# The same for the outsider, whose ratio is of interest even if it loses.
OUTSIDER_ALLOWANCE = 1.5


def tolerance_ladder(target: float) -> Ladder:
    """Tolerances on both sides of the target: some solvers are far more accurate than asked, others less."""
    return Ladder([float(f"{target * 10.0**power:.3g}") for power in range(6, -7, -1) if target * 10.0**power < 0.5])


def ladder_from(contender: Contender, setting: float, target: float) -> Ladder:
    """The rungs of the contender that are no cheaper than the setting."""
    ladder = contender.ladder(target)
    return replace(ladder, settings=ladder.settings[ladder.settings.index(setting):], start=0)


@dataclass(frozen=True)
class Result:
    """The best run of each side; failing that, one that timed out, whose time is a lower bound."""
    case: str
    ours: Optional[Row]
    peer: Optional[Row]
    outsider: Optional[Row]
    doubled: Optional[Row]


class Search:
    """Runs contenders and keeps every row."""

    def __init__(self, target: float, repeats: int, time_limit: float) -> None:
        self.target = target
        self.repeats = repeats
        self.time_limit = time_limit
        self.rows: list[Row] = []

    def run(self, case: str, contender: Contender, setting: float, time_limit: float) -> Row:
        measured = contender.solve(setting, time_limit)
        error = f", error {measured.error:.1e}" if measured.status == FINISHED else ""
        print(f"{case}: {contender.name} at {setting:g}: {measured.status}, {measured.seconds:.3g} s{error}", file=sys.stderr)
        self.rows.append(Row(case, contender.name, setting, measured))
        return self.rows[-1]

    def fastest(self, rows: list[Row]) -> Optional[Row]:
        accurate = [row for row in rows if row.measured.meets(self.target)]
        timed_out = [row for row in reversed(rows) if row.measured.status == TIMED_OUT]
        candidates = sorted(accurate or timed_out, key=lambda row: row.measured.seconds)
        return candidates[0] if candidates else None

    def climb(self, case: str, contender: Contender, time_limit: float, hint: Optional[float]) -> Optional[Row]:
        """Narrows the rungs between one that is too coarse and one that is accurate or too slow, jumping by the observed error."""
        ladder = contender.ladder(self.target)
        coarse, enough, rung = -1, len(ladder.settings), ladder.settings.index(hint) - 1 if hint else ladder.start
        hopeful = 0  # the cheapest rung that could be accurate
        rows: list[Row] = []
        while coarse + 1 < enough:
            rung = min(max(rung, coarse + 1), enough - 1)
            rows.append(self.run(case, contender, ladder.settings[rung], time_limit))
            measured = rows[-1].measured
            if measured.status != FINISHED:
                if measured.status != TIMED_OUT or len(rows) == 1 or rung <= hopeful:
                    break
                enough, rung = rung, hopeful if hopeful > coarse else (coarse + rung) // 2
                continue
            digits = math.log10(min(max(measured.error, sys.float_info.epsilon), 1) / self.target)
            if measured.meets(self.target):
                enough = rung
                if measured.error > CLOSE_TO_TARGET * self.target:
                    break
            else:
                coarse, hopeful = rung, rung + math.floor((digits - LUCKY_DIGITS) / ladder.digits_per_rung)
            rung += math.ceil(digits / ladder.digits_per_rung)
        return self.fastest(rows)

    def best(self, case: str, contenders: list[Contender], time_limit: float) -> Optional[Row]:
        rows: list[Row] = []
        hints: dict[str, float] = {}
        limit = time_limit
        for contender in contenders:
            if row := self.climb(case, contender, limit, hints.get(contender.family)):
                rows.append(row)
                if contender.family and (row.measured.status == FINISHED or contender.family not in hints):
                    hints[contender.family] = row.setting
                limit = min(limit, NOISE_ALLOWANCE * row.measured.seconds)
        winner = self.fastest(rows)
        if not winner or winner.measured.status != FINISHED or winner.measured.seconds > LONGEST_REPEATED_SECONDS:
            return winner
        contender = next(contender for contender in contenders if contender.name == winner.contender)
        return self.fastest([winner, *(self.run(case, contender, winner.setting, time_limit) for _ in range(self.repeats - 1))])

    def compare(self, case: str, contest: Contest) -> Result:
        ours = self.best(case, contest.ours, self.time_limit)
        peer = self.best(case, contest.peers, self.time_limit)
        limit = min(self.time_limit, OUTSIDER_ALLOWANCE * peer.measured.seconds) if peer else self.time_limit
        outsider = self.best(case, [contest.outsider], limit) if contest.outsider else None
        doubled = None
        if contest.doubled and ours:
            ladder = ladder_from(contest.doubled, ours.setting, self.target)
            doubled = self.best(case, [replace(contest.doubled, ladder=lambda _: ladder)], self.time_limit)
        return Result(case, ours, self.fastest([row for row in (peer, outsider) if row]), outsider, doubled)

    def sweep(self, case: str, contest: Contest) -> None:
        """Runs every setting of every contender, up to the first that does not finish."""
        for contender in [*contest.ours, *contest.peers, *([contest.outsider] if contest.outsider else [])]:
            for setting in contender.sweep:
                if self.run(case, contender, setting, self.time_limit).measured.status != FINISHED:
                    break
