"""Strict mypy must accept this file. A `type: ignore` marks what it must refuse, since an unused one is an error."""

from decimal import Decimal
from typing import assert_type

import actors
from actors.bridge import AsyncioConsumer, AsyncioRuntime, BlockingRuntime


async def bot(consumer: actors.ConsumerLike) -> None:
    await consumer.subscribe("BTC-USDT", merged=True, window="50ms")
    await consumer.subscribe("BTC-USDT", marged=True)  # type: ignore[call-arg]
    async for event in consumer:
        match event.payload:
            case actors.Merged(fragments=fragments):
                for fragment in fragments:
                    assert_type(fragment.provider, str)
                    if isinstance(fragment.payload, actors.Trade):
                        assert_type(fragment.payload.price, Decimal)
        if isinstance(event.payload, actors.Merged):
            assert_type(event.payload.fragments[0], actors.Event)
    order = await consumer.submit(symbol="BTC-USDT", side="Buy", price="1", quantity="1")
    await consumer.submit(symbol="BTC-USDT", side="Buy", price="1")  # type: ignore[call-overload]
    assert_type(await consumer.cancel(order), actors.Order)
    assert_type(consumer.position("BTC-USDT"), Decimal)
    await consumer.clock.sleep(1)


async def under_trio(consumer: actors.Consumer) -> None:
    await bot(consumer)


async def under_asyncio(consumer: AsyncioConsumer) -> None:
    await bot(consumer)


async def a_bridge_keeps_each_signature(awaited: AsyncioRuntime, blocking: BlockingRuntime) -> None:
    assert_type(await (await awaited.consumer("bot")).cancel("o1"), actors.Order)
    assert_type(blocking.consumer("bot").cancel("o1"), actors.Order)
    assert_type(blocking.clock.sleep(1), None)
    blocking.consumer("bot").subscribe("BTC-USDT", marged=True)  # type: ignore[call-arg]
