"""How long to wait before trying again."""

from random import Random

import attrs


@attrs.frozen
class Backoff:
    """Doubles from `first` to `longest` seconds. Only `healthy_after` seconds without failure reset it."""

    first: float = 0.25
    longest: float = 30.0
    healthy_after: float = 60.0

    def delay(self, failures: int, random: Random) -> float:
        """The wait after that many failures in a row: between half the ceiling and all of it, so clients spread out."""
        ceiling = min(self.longest, self.first * 2.0 ** min(failures - 1, 64))
        return random.uniform(ceiling / 2, ceiling)


AT_ONCE = Backoff(first=0.0)
