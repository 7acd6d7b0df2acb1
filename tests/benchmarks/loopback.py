"""The Binance capture over a loopback WebSocket, against cryptofeed and ccxt.pro. Needs the peers' environment."""

from functools import partial
from statistics import median

import trio

from tests.benchmarks.support.clients import CLIENTS
from tests.benchmarks.support.results import in_turns, ratios, report
from tests.benchmarks.support.serving import Script, flood, take_turn

ROUNDS = 7


def main():
    script = Script()
    turns = in_turns(partial(trio.run, take_turn, script, flood), CLIENTS, ROUNDS)
    rates = {name: [len(script.frames) / each["cpu_seconds"] for each in results] for name, results in turns.items()}
    measured = ", ".join(f"{name} {median(values):,.0f}" for name, values in rates.items())
    faster_peer = list(map(max, rates["cryptofeed"], rates["ccxt.pro"]))
    work = "Binance over a loopback WebSocket: frames per CPU second, to the faster peer's"
    report(work, ratios(rates["ours"], faster_peer), measured, at_least=1.25)


if __name__ == "__main__":
    main()
