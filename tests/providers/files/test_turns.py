from itertools import accumulate

import pytest
import trio

import actors
from actors.providers import Provider, Traits, Update
from actors.providers.turns import READ_AHEAD

START = 1_700_000_000 * 10**9


class Recorded(Provider):
    name, start_time = "tape", START
    traits = Traits(types=["BboQuote"], on_demand=False, backlog=True, finite=True)

    def __init__(self, times, error=None, batch=False):
        self.times, self.error, self.batch = times, error, batch

    def updates(self):
        for number, time in enumerate(self.times, 1):
            yield Update(actors.EventType.BBO_QUOTE, "A-B", actors.BboQuote(number, 1, number + 1, 1), START + time)
        if self.error:
            raise self.error

    async def run(self, feed):
        await feed.play(self.updates(), batch=self.batch)


async def follow(provider, latest_bids):
    async with actors.open_runtime([provider]) as runtime:
        consumer = await runtime.consumer("bot", lossless=True)
        await consumer.subscribe("A-B", types=["BboQuote"])
        async for _ in consumer:
            latest_bids.append(runtime._sources["tape"].dispatcher.top("A-B").bid_price)


def test_an_instant_is_one_turn_wherever_the_reading_pauses():
    bids = []
    trio.run(follow, Recorded([number // 7 for number in range(7 * READ_AHEAD)]), bids)
    assert bids == [number // 7 * 7 + 7 for number in range(7 * READ_AHEAD)]


@pytest.mark.parametrize("count", [1, READ_AHEAD, READ_AHEAD + 3])
def test_a_fault_in_reading_comes_after_all_that_was_read(count):
    bids = []
    with pytest.raises(actors.InputError, match="cut off"):
        trio.run(follow, Recorded(range(count), actors.InputError("cut off")), bids)
    assert bids == list(range(1, count + 1))


async def test_time_does_not_go_back_in_a_batched_replay_whose_rows_do():
    times = [number * 37 % 101 for number in range(5 * READ_AHEAD)]
    async with actors.open_runtime([Recorded(times, batch=True)]) as runtime:
        consumer = await runtime.consumer("bot", lossless=True)
        await consumer.subscribe("A-B", types=["BboQuote"])
        assert [event.emit_ts - START async for event in consumer] == list(accumulate(times, max))
