"""Crossing averages on a year of minute bars, from file to result, against backtrader."""

import tempfile
from collections import deque
from pathlib import Path
from statistics import median

import actors
import actors.backtest
from tests.benchmarks.files import write_minutes
from tests.benchmarks.support.results import cpu_seconds, in_turns, ratios, report
from tests.benchmarks.support.sizes import TINY, sized

BARS = sized(525_600, 800)
AVERAGES = [(10, 30), (50, 200)]  # The first pair crosses about once in 25 bars.
ROUNDS = 3


async def bot(consumer, fast, slow):
    """Holds one unit while the fast average is above the slow one."""
    await consumer.subscribe("X", bars="1m")
    closes, fast_sum, slow_sum, is_long = deque([0] * slow, maxlen=slow), 0, 0, False
    async for event in consumer:
        if event.type is actors.EventType.BAR:
            close, is_warm = event.payload.close, closes[1] != 0
            fast_sum, slow_sum = fast_sum + close - closes[-fast], slow_sum + close - closes[0]
            closes.append(close)
            if is_warm and (fast_sum * slow > slow_sum * fast) != is_long:
                is_long = not is_long
                await consumer.submit(symbol="X", side="Buy" if is_long else "Sell", quantity=1, order_type="Market")


def our_fills(path, fast, slow):
    return len(actors.backtest.run(bot, path, symbol="X", params={"fast": fast, "slow": slow}).fills)


def their_fills(path, fast, slow):
    """With its quickest settings: indicators are computed ahead in one pass, and there are no observers."""
    import backtrader

    class Crossing(backtrader.Strategy):
        is_long, fills = False, 0

        def __init__(self):
            self.fast, self.slow = (backtrader.indicators.SMA(period=period) for period in (fast, slow))

        def next(self):
            if (self.fast[0] > self.slow[0]) != self.is_long:
                self.is_long = not self.is_long
                (self.buy if self.is_long else self.sell)(size=1)

        def notify_order(self, order):
            self.fills += order.status == order.Completed

    cerebro = backtrader.Cerebro(stdstats=False)
    form = {"timeframe": backtrader.TimeFrame.Minutes, "openinterest": -1}
    cerebro.adddata(backtrader.feeds.GenericCSVData(dataname=str(path), **form))
    cerebro.broker.setcash(10**9)
    cerebro.addstrategy(Crossing)
    return cerebro.run()[0].fills


def race(work, path, fast, slow):
    fills = []
    times = in_turns(lambda name: cpu_seconds(lambda: fills.append(work[name](path, fast, slow))), work, ROUNDS)
    # Where the averages are equal, its floats can make a crossing of their own.
    assert 0 < 0.99 * max(fills) <= min(fills), f"the numbers of fills differ: {fills}"
    costs = ", ".join(f"{name} {median(seconds) / BARS * 1e6:.0f}" for name, seconds in times.items())
    title = f"Averages of {fast} and {slow} crossing on {BARS:,} minute bars: speed, to backtrader's"
    report(title, ratios(times["backtrader"], times["ours"]), f"µs a bar: {costs}; {fills[0]:,} fills", at_least=2)


def main():
    with tempfile.TemporaryDirectory() as folder:
        path, brief = write_minutes(Path(folder, "year.csv"), BARS), write_minutes(Path(folder, "brief.csv"), 100)
        work = {"ours": our_fills, "backtrader": our_fills if TINY else their_fills}
        for count_fills in work.values():
            count_fills(brief, *AVERAGES[0])  # Imports are off the clock.
        for fast, slow in AVERAGES:
            race(work, path, fast, slow)


if __name__ == "__main__":
    main()
