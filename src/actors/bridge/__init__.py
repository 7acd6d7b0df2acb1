"""The runtime for programs that do not use trio: asyncio, threads and notebooks."""

from actors.bridge.blocking import BlockingConsumer, BlockingRuntime, open_blocking_runtime
from actors.bridge.for_asyncio import AsyncioConsumer, AsyncioRuntime, open_asyncio_runtime

__all__ = [
    "AsyncioConsumer",
    "AsyncioRuntime",
    "BlockingConsumer",
    "BlockingRuntime",
    "open_asyncio_runtime",
    "open_blocking_runtime",
]
