import trio
from hypothesis import given
from hypothesis import strategies as st

from actors.kernel.mailbox import Mailbox
from actors.kernel.simulation import simulate


@given(st.integers(1, 6), st.lists(st.lists(st.integers(0, 9), max_size=6), min_size=1, max_size=3), st.integers())
def test_the_bound_counts_items_and_each_senders_order_is_kept(capacity, batch_sizes, seed):
    async def main(clock):
        mailbox, got = Mailbox(capacity), []

        async def send(sender, sizes):
            numbers = iter(range(sum(sizes)))
            for size in sizes:
                await mailbox.send([(sender, next(numbers)) for _ in range(size)])

        async with trio.open_nursery() as nursery:
            for sender, sizes in enumerate(batch_sizes):
                nursery.start_soon(send, sender, sizes)
            while len(got) < sum(map(sum, batch_sizes)):
                batch = await mailbox.receive()
                assert 0 < len(batch) <= capacity
                got += batch
        return got

    got = simulate(main, seed=seed)
    for sender, sizes in enumerate(batch_sizes):
        assert [number for source, number in got if source == sender] == list(range(sum(sizes)))


async def test_a_cancelled_send_or_receive_loses_nothing(autojump_clock):
    mailbox = Mailbox(2)
    with trio.move_on_after(1) as waited:
        await mailbox.send([1, 2, 3])
    with trio.CancelScope() as scope:
        scope.cancel()
        await mailbox.receive()
    assert waited.cancelled_caught
    assert scope.cancelled_caught
    assert await mailbox.receive() + await mailbox.receive() == [1, 2, 3]
