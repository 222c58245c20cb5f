"""What a suite gives to the search, the table and the plots."""
from dataclasses import dataclass
from typing import Callable, Optional

FINISHED, TIMED_OUT = "finished", "timed out"


@dataclass(frozen=True)
class Measurement:
    """One solve. One that timed out has its limit as its seconds; negative or zero figures are unknown."""
    status: str
    seconds: float = 0
    error: float = -1  # in the 2-norm, relative to the initial value
    steps: int = 0
    products: int = 0
    product_seconds: float = 0
    extra_bytes: float = -1
    unknowns: int = 0
    scalar_bytes: int = 0

    def meets(self, target: float) -> bool:
        return self.status == FINISHED and 0 <= self.error <= target


@dataclass(frozen=True)
class Ladder:
    """The settings of a contender's accuracy, from the cheapest to the dearest."""
    settings: list[float]
    start: int = 0  # the index to try first; a contender too slow there is dropped, so it should be on the cheap side
    digits_per_rung: float = 1  # expected gain in accuracy


@dataclass(frozen=True)
class Contender:
    name: str
    solve: Callable[[float, float], Measurement]  # of a setting and a time limit
    ladder: Callable[[float], Ladder]  # of the target error
    sweep: list[float]  # the settings for a work-precision plot; empty to stay out of it
    family: str = ""  # contenders of one family have one ladder, and need about the same rung


@dataclass(frozen=True)
class Contest:
    """The contenders on one case. The likely winner of each list should come first: it sets the time limit of the rest."""
    ours: list[Contender]
    peers: list[Contender]
    outsider: Optional[Contender] = None  # from outside PETSc; has a column of its own, and counts as a peer too
    doubled: Optional[Contender] = None  # our first, on twice the ranks


@dataclass(frozen=True)
class Row:
    case: str
    contender: str
    setting: float
    measured: Measurement
