"""What is wanted of one connection, what its venue has been told, and so what to send next.

A venue may refuse a whole request for one stream in it, so a refused request is cut in two, and each half asked for
alone. A single stream is asked for again after a pause, and given up if refusals go on that do not say "later".
"""

import re
from collections import Counter, deque
from collections.abc import Collection, Sequence
from itertools import count, islice
from random import Random
from typing import NamedTuple

from actors.kernel.backoff import Backoff
from actors.kernel.times import NEVER, nanoseconds
from actors.providers.decoder import Refusal
from actors.providers.network.dialect import Dialect, Message, Stream

_ASK_AGAIN = Backoff(first=1.0, longest=60.0, healthy_after=120.0)
LASTING_STRIKES, _UNEXPLAINED_STRIKES = 3, 5  # Even a lasting refusal may have been meant for another request.
_REQUESTS_KEPT = 200
_SAYS_LATER = re.compile(
    r"\brate\b|too many requests|too frequent|\bbusy|maintenance|unavailable|try again|internal|time(d )?out", re.I
)


class Verdict(NamedTuple):
    """What a refusal did. Streams in neither of the last two are asked for again at once."""

    refused: Sequence[Stream] = ()
    delayed: Sequence[Stream] = ()
    given_up: Sequence[Stream] = ()


class Subscriptions:
    def __init__(self, dialect: Dialect, random: Random) -> None:
        self._dialect = dialect
        self._random = random
        self.wanted: dict[Stream, None] = {}
        self.told: dict[Stream, None] = {}  # And not refused.
        self.deadline = NEVER  # For asking again for what was refused.
        self._to_drop: dict[Stream, None] = {}
        self._delayed: set[Stream] = set()
        self._unconfirmed: dict[Stream, tuple[int, Message]] = {}
        # Requests without ids are answered in order. One stays here even if its streams have been dropped since.
        self._unanswered: deque[tuple[int, Message]] = deque(maxlen=_REQUESTS_KEPT)
        self._parts: dict[Stream, int] = {}  # Streams of different parts share no request.
        self._part_numbers: count[int] = count(1)
        # By stream, and whether the refusal was lasting. Those count against all in a request, and so are kept apart.
        self._strikes: Counter[tuple[Stream, bool]] = Counter()
        self._refusals = 0  # In a row.
        self._refused_at = 0

    @property
    def raw_symbols(self) -> set[str]:
        """Those that take up room, which they do until the venue has been told to drop them."""
        return {stream.raw_symbol for stream in (*self.wanted, *self.told)} - {""}

    def remove(self, stream: Stream) -> None:
        del self.wanted[stream]
        self._delayed.discard(stream)
        self._clear_record(stream)
        self.renew(stream)

    def renew(self, stream: Stream) -> None:
        if stream in self.told:
            self._to_drop[stream] = None

    def carries(self, stream: Stream) -> bool:
        return stream in self.told and stream not in self._to_drop

    def is_confirmed(self, stream: Stream) -> bool:
        return self.carries(stream) and stream not in self._unconfirmed

    def has_request(self, now: int) -> bool:
        if self.deadline <= now:
            self._delayed, self.deadline = set(), NEVER
        return bool(self._to_drop) or len(self.told) + len(self._delayed) < len(self.wanted)

    def next_request(self, now: int) -> tuple[str, Sequence[Stream]] | None:
        """Its text, and the streams that it subscribes to. It counts as sent."""
        if not self.has_request(now):
            return None
        if self._to_drop:
            message = self._message(False, list(self._to_drop))
            for stream in message.streams:
                del self.told[stream], self._to_drop[stream]
                self._unconfirmed.pop(stream, None)
            return message.text, ()
        missing = [stream for stream in self.wanted if stream not in self.told and stream not in self._delayed]
        part = self._parts.get(missing[0])
        message = self._message(True, [stream for stream in missing if self._parts.get(stream) == part])
        self.told.update(dict.fromkeys(message.streams))
        self._unconfirmed.update(dict.fromkeys(message.streams, (now, message)))
        if message.id is None:
            self._unanswered.append((now, message))
        return message.text, message.streams

    def confirm(self, held: Collection[tuple[str, str]]) -> None:
        for number, (_, message) in enumerate(self._unanswered, 1):
            if any((stream.channel, stream.raw_symbol) in held for stream in message.streams):
                self._unanswered = deque(islice(self._unanswered, number, None), _REQUESTS_KEPT)
                break
        for stream in [each for each in self._unconfirmed if (each.channel, each.raw_symbol) in held]:
            del self._unconfirmed[stream]
            self._clear_record(stream)

    def refuse(self, refusal: Refusal, now: int, since: int) -> Verdict:
        """A refusal that names no request may be for one that was made `since` then."""
        if not (refused := self._suspects(refusal, since)):
            return Verdict()
        says_later = not refusal.lasting and bool(_SAYS_LATER.search(refusal.reason))
        is_alone = len(refused) == 1
        for stream in refused:
            del self.told[stream], self._unconfirmed[stream]
            self._strikes[stream, refusal.lasting] += refusal.lasting or (is_alone and not says_later)
        limit = LASTING_STRIKES if refusal.lasting else _UNEXPLAINED_STRIKES
        if is_alone and self._strikes[refused[0], refusal.lasting] >= limit:
            return Verdict(refused, given_up=refused)
        for half in _halves(refused):
            self._parts.update(dict.fromkeys(half, next(self._part_numbers)))
        if refusal.lasting or not (is_alone or says_later):
            return Verdict(refused)
        self._delay(refused, now)
        return Verdict(refused, delayed=refused)

    def start_over(self) -> list[Stream]:
        """For a new connection. Gives what the last one had been told.

        What is known of refused streams is kept, since some venues hang up after each refusal.
        """
        lost = list(self.told)
        for stream in lost:
            self._clear_record(stream)
        self.told, self._to_drop, self._unconfirmed = {}, {}, {}
        self._unanswered.clear()
        return lost

    def _message(self, subscribes: bool, streams: Sequence[Stream]) -> Message:
        limit = self._dialect.max_request_bytes
        while True:
            message = self._dialect.message(subscribes, streams)
            if (size := len(message.text.encode())) <= limit or len(message.streams) == 1:
                return message
            streams = message.streams[: max(len(message.streams) * limit // size, 1)]

    def _suspects(self, refusal: Refusal, since: int) -> list[Stream]:
        named, unanswered = refusal.request_id, self._unanswered
        while unanswered and unanswered[0][0] < since:
            unanswered.popleft()
        oldest = unanswered.popleft()[1] if unanswered else None

        def is_meant(at: int, message: Message) -> bool:
            if message.id is None:
                return message is oldest
            return at >= since if named is None else message.id == named

        streams = (stream for stream, request in self._unconfirmed.items() if is_meant(*request))
        return [stream for stream in streams if self.carries(stream) and refusal.raw_symbol in ("", stream.raw_symbol)]

    def _delay(self, streams: Sequence[Stream], now: int) -> None:
        if not self._delayed:
            is_first = now - self._refused_at >= nanoseconds(_ASK_AGAIN.healthy_after)
            self._refusals, self._refused_at = 1 if is_first else self._refusals + 1, now
            self.deadline = now + nanoseconds(_ASK_AGAIN.delay(self._refusals, self._random))
        self._delayed.update(streams)

    def _clear_record(self, stream: Stream) -> None:
        self._parts.pop(stream, None)
        del self._strikes[stream, True], self._strikes[stream, False]


def _halves(streams: Sequence[Stream]) -> tuple[Sequence[Stream], Sequence[Stream]]:
    """By symbol while there are several, so that a limit on symbols leaves none with half of its streams."""
    symbols = list(dict.fromkeys(stream.raw_symbol for stream in streams))
    if len(symbols) == 1:
        return streams[: len(streams) // 2], streams[len(streams) // 2 :]
    early = set(symbols[: len(symbols) // 2])
    first = [stream for stream in streams if stream.raw_symbol in early]
    return first, [stream for stream in streams if stream.raw_symbol not in early]
