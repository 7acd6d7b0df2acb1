"""What a new interpreter loads while a bot follows Binance, on a stand-in over TLS."""

import os
import ssl
import sys
import tempfile
from pathlib import Path

import trio
import trustme

from tests.support.venues import BinanceStandIn

_BOT = """
import sys
before = set(sys.modules)
import actors, trio
from actors.providers import Binance

async def main():
    async with actors.open_runtime([Binance(ws_url=sys.argv[1], rest_url=sys.argv[2])]) as runtime:
        consumer = await runtime.consumer("bot")
        await consumer.subscribe("BTC-USDT")
        async for event in consumer:
            if isinstance(event.payload, actors.BookSnapshot):
                return

trio.run(main)
print(*(name for name, module in sys.modules.items() if name not in before and getattr(module, "__spec__", None)))
"""


async def modules_to_follow_binance():
    """From `import actors` to the first book, and the stop after it."""
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    with tempfile.TemporaryDirectory() as folder:
        authority.cert_pem.write_to_path(roots := Path(folder, "roots.pem"))
        async with BinanceStandIn("BTC-USDT").serving(tls=tls) as venue:
            command = [sys.executable, "-c", _BOT, venue.ws_url, venue.rest_url]
            done = await trio.run_process(command, capture_stdout=True, env=os.environ | {"SSL_CERT_FILE": str(roots)})
    return done.stdout.decode().split()
