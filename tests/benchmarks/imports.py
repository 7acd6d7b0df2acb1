"""The CPU time to import, each in a new interpreter, against cryptofeed. Needs the peers' environment."""

import os
import subprocess
import sys
import tempfile
from statistics import median

import trio

from tests.benchmarks.support.results import in_turns, ratios, report
from tests.benchmarks.support.sizes import TINY
from tests.support.following import modules_to_follow_binance

ROUNDS = 11
CRYPTOFEED_FOLLOWING = "from cryptofeed import FeedHandler; from cryptofeed.exchanges import Binance; import uvloop"
LOADED_WHEN_USED = {"cattrs", "holidays", "httpx", "rapidfuzz", "rich", "typer", "websockets"}
EXTRAS = {"coredis", "cryptography", "databento_dbn", "hypothesis", "prometheus_client", "psycopg"}
_PROGRAM = """
import sys, time
began = time.process_time()
{}
print(time.process_time() - began, *sys.modules)
"""


def run(cache, statements):
    """Gives the milliseconds, and the packages that were loaded. All bytecode is kept in `cache`, as if installed."""
    variables = os.environ | ({} if TINY else {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache})
    output = subprocess.check_output([sys.executable, "-c", _PROGRAM.format(statements)], env=variables, text=True)
    seconds, *modules = output.split()
    return float(seconds) * 1e3, {module.partition(".")[0] for module in modules}


def cases():
    """Following Binance counts each module that a real run loads. Ours go first, as they do in that run."""
    modules = sorted(trio.run(modules_to_follow_binance), key=lambda name: not name.startswith("actors"))
    following = f"for name in {modules}: __import__(name)"
    for work, ours, theirs in [
        ("`import actors`, to `import cryptofeed`", "import actors", "import cryptofeed"),
        ("All that following Binance imports, to cryptofeed's", following, CRYPTOFEED_FOLLOWING),
    ]:
        yield work, (ours, "import trio" if TINY else theirs)


def main():
    with tempfile.TemporaryDirectory() as cache:
        early = run(cache, "import actors")[1] & (LOADED_WHEN_USED | EXTRAS)
        assert not early, f"import actors loads {sorted(early)}"
        for work, programs in cases():
            for program in programs:
                run(cache, program)  # Compiles it.
            ours, theirs = in_turns(lambda program: run(cache, program)[0], programs, ROUNDS).values()
            measured = f"ours {median(ours):.0f} ms, cryptofeed {median(theirs):.0f} ms"
            report(work, ratios(ours, theirs), measured, at_most=1)


if __name__ == "__main__":
    main()
