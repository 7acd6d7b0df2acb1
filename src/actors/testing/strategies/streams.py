"""A numbered stream as a bad network delivers it."""

from typing import NamedTuple

from hypothesis import strategies as st


class Arrival(NamedTuple):
    at_ms: int
    seq: int


@st.composite
def disordered_streams(draw: st.DrawFn, length: int | None = None, *, lose: bool = True) -> list[Arrival]:
    """Arrivals of the numbers from 1 to `length`, in time order. Some are delayed, repeated or, with `lose`, lost.

    The delays lie on both sides of the 150 ms that a gap is waited for.
    """
    delays = st.sampled_from([0, 0, 0, 0, 1, 20, 149, 150, 151, 400])
    copies = st.sampled_from([1, 1, 1, 1, 1, 2, *([0] if lose else [])])
    arrivals, sent_at = [], 0
    for seq in range(1, 1 + (draw(st.integers(1, 30)) if length is None else length)):
        sent_at += draw(st.sampled_from([0, 1, 10, 100]))
        arrivals += [Arrival(sent_at + draw(delays), seq) for _ in range(draw(copies))]
    return sorted(arrivals, key=lambda arrival: arrival.at_ms)
