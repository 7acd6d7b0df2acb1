import random
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import pytest
import trio
from trio.lowlevel import currently_ki_protected

import actors
from actors.orders import DuplicateOrderError, JournalError, NoVenueError
from actors.orders.journal import Journal
from actors.orders.ledger import Ledger
from actors.providers.execution import Timing, VenueReport
from actors.providers.paper import ScriptedVenue
from tests.orders.crashing import run_rounds
from tests.orders.helpers import BUY, SYMBOL, Market, history, numbers, place, sent, settle, trading
from tests.support.places import ROOT


@pytest.fixture
def path(tmp_path):
    return tmp_path / "orders.db"


def database(runtime):
    return runtime._engine._journal._database


async def test_a_restart_restores_orders_ids_positions_and_unread_reports(autojump_clock, path):
    async with trading(journal=path) as (runtime, bot):
        await place(bot, "open")
        await place(bot, "done")
        await place(bot, "unanswered")
        await bot.cancel("unanswered")
        made_up = await bot.submit(**BUY)
        runtime.venue.reply("open", "PARTIAL", 4)
        runtime.venue.reply("done", "FILLED")
        await bot.receive()
    async with trading(journal=path) as (runtime, bot):
        assert [order.client_order_id for order in bot.open_orders] == ["open", "unanswered", made_up.client_order_id]
        assert await history(bot) == [("FILLED", 10)]
        assert sent(runtime.venue, "query") == [order.client_order_id for order in bot.open_orders]
        assert (sent(runtime.venue, "place"), sent(runtime.venue, "cancel")) == ([], ["unanswered"])
        runtime.venue.reply("open", "PARTIAL", 4)  # The same fill, after the restart.
        assert (await history(bot), bot.position(SYMBOL)) == ([], 14)
        with pytest.raises(DuplicateOrderError):
            await place(bot, "done")
        assert (await bot.submit(**BUY)).client_order_id != made_up.client_order_id


async def test_while_it_cannot_be_written_no_order_leaves_but_cancels_and_reports_flow(autojump_clock, path):
    async with trading(journal=path) as (runtime, bot):
        await place(bot)
        database(runtime).execute("PRAGMA query_only = ON")
        with pytest.raises(JournalError, match=r"orders\.db cannot be written.*not sent"):
            await place(bot, "o2")
        await bot.cancel("o1")
        await settle()
        runtime.venue.reply("o1", "CANCELLED", 4)
        assert await history(bot) == [("CANCELLED", 4)]
        assert (sent(runtime.venue, "place"), sent(runtime.venue, "cancel")) == (["o1"], ["o1"])
        database(runtime).execute("PRAGMA query_only = OFF")
        await trio.sleep(2)
        assert await history(bot) == []
        await place(bot, "o2")
    async with trading(journal=path) as (runtime, bot):
        assert ([order.client_order_id for order in bot.open_orders], bot.position(SYMBOL)) == (["o2"], 4)
        assert await history(bot) == []


async def test_a_state_change_and_its_report_are_one_transaction(autojump_clock, path):
    async with trading(journal=path) as (runtime, bot):
        await place(bot)
        refuse = "CREATE TEMP TRIGGER refuse BEFORE INSERT ON positions BEGIN SELECT RAISE(ABORT, 'full'); END"
        database(runtime).execute(refuse)
        runtime.venue.reply("o1", "FILLED")
        await settle()
    async with trading(journal=path) as (runtime, bot):
        assert (bot.order("o1").state, await history(bot)) == ("PENDING", [])


async def test_memory_holds_nothing_of_delivered_orders_after_an_hour(autojump_clock):
    async with trading() as (runtime, bot):
        await place(bot, "read")
        runtime.venue.reply("read", "FILLED")
        await history(bot)
        await place(bot, "unread")
        runtime.venue.reply("unread", "CANCELLED")
        await trio.sleep(3601)
        await place(bot, "new")
        assert (len(runtime._engine._journal.reports("bot", 0, 9)), len(runtime._engine.ledger.orders)) == (1, 1)
        assert await history(bot) == [("CANCELLED", 0)]


def test_two_processes_cannot_share_one(path):
    opening = [sys.executable, "-c", "import sys, actors.orders.journal as j; j.Journal(sys.argv[1])", path]
    for _ in ("new", "existing"):
        with closing(Journal(path)):
            with pytest.raises(actors.ConfigurationError, match="in use"):
                Journal(path)
            assert b"in use by another runtime" in subprocess.run(opening, capture_output=True).stderr


async def test_a_paper_run_cannot_use_the_journal_of_a_live_one(autojump_clock, path):
    live = ScriptedVenue("a")
    live.account = "live"
    async with trading(live, journal=path):
        pass
    with pytest.raises(actors.ConfigurationError, match="holds live orders for a, and this venue is paper"):
        async with trading(journal=path):
            pass


def test_other_files_are_refused_and_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("not a database, but long enough to be taken for one " * 9)
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE mine (x)")
    Journal(tmp_path / "newer.db").close()
    with closing(sqlite3.connect(tmp_path / "newer.db")) as newer:
        newer.execute("PRAGMA user_version = 99")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    causes = {"notes.txt": "not a database", "other.db": "not an order journal", "newer.db": "format 99"}
    for name, cause in (causes | {"missing/orders.db": "cannot be opened", "": "cannot be opened"}).items():
        with pytest.raises(actors.ConfigurationError, match=cause):
            Journal(tmp_path / name)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


async def test_a_damaged_journal_gives_only_our_own_error(autojump_clock, path):
    async with trading(journal=path) as (runtime, bot):
        await place(bot)
        runtime.venue.reply("o1", "PARTIAL", 4)
    sound, chance, refused = path.read_bytes(), random.Random(0), 0
    used = [at for at, byte in enumerate(sound) if byte]
    for number in range(150):
        damaged = bytearray(sound)
        damaged[chance.choice(used)] = chance.randrange(256)
        (copy := path.with_name(f"{number}.db")).write_bytes(damaged)
        refused += 1
        with suppress(actors.ConfigurationError):
            async with trading(journal=copy):
                await settle()
            refused -= 1
    assert refused > 30


def test_no_order_is_doubled_or_forgotten_across_kills(tmp_path):
    assert run_rounds(5, tmp_path)["at the venue"]


async def test_a_numeric_order_id_and_a_garbled_reason_do_not_spoil_it(autojump_clock, path):
    async with trading(journal=path) as (runtime, bot):
        order = await place(bot)
        runtime._engine.links["a"].reply(VenueReport(order.wire_id, "EXPIRED", exchange_order_id=7, reason="x\ud800"))
        await place(bot, "o2")
    async with trading(journal=path) as (runtime, bot):
        report = (await bot.receive()).payload
        assert (report.exchange_order_id, report.reject_reason) == ("7", "x?")


@pytest.mark.parametrize(("method", "error"), [("reports", JournalError("unreadable")), ("write", MemoryError())])
async def test_a_dispatcher_that_fails_stops_the_runtime_and_loses_no_report(autojump_clock, path, method, error):
    async def trade():
        async with trading(journal=path) as (runtime, bot):
            await place(bot)
            journal = runtime._engine._journal

            def fail_once(*_):
                delattr(journal, method)
                raise error

            setattr(journal, method, fail_once)
            runtime.venue.reply("o1", "FILLED")
            await trio.sleep_forever()

    with pytest.raises(actors.ActorsError, match="order dispatcher failed"):
        await trade()
    async with trading(journal=path) as (_, bot):
        assert (await history(bot), bot.position(SYMBOL)) == ([("FILLED", 10)], 10)


async def test_a_backlog_is_read_in_pieces_and_still_ahead_of_market_data(path):
    market, venue, pieces = Market(), ScriptedVenue("a", timing=Timing(send_within=600)), []
    async with actors.open_runtime([market, venue], journal=path) as runtime:
        bot, journal = await runtime.consumer("bot"), runtime._engine._journal
        await place(bot, quantity=1200)
        await bot.subscribe(SYMBOL, types=["Trade"])
        await market.emit(actors.Trade(*numbers(1, 1)))
        journal.reports = lambda *asked: pieces.append(Journal.reports(journal, *asked)) or pieces[-1]
        journal.write = lambda changes: time.sleep(0.05) or Journal.write(journal, changes)
        for filled in range(1, 1201):
            venue.reply("o1", "PARTIAL", filled)
        await runtime._engine.flush()
        await trio.lowlevel.checkpoint()
        assert [(await bot.receive()).seq_provider for _ in range(1201)] == [*range(1, 1201), 1]
        assert max(map(len, pieces)) < 500


async def test_an_order_at_a_venue_that_is_gone_does_not_stop_cancel_all(autojump_clock, path):
    async with trading(ScriptedVenue("gone"), journal=path) as (_, bot):
        await place(bot, "old")
    async with trading(journal=path) as (runtime, bot):
        await place(bot, "new")
        with pytest.raises(NoVenueError, match=r"'old'.*gone"):
            await bot.cancel_all()
        await settle()
        assert sent(runtime.venue, "cancel") == ["new"]


async def test_ctrl_c_cannot_come_between_a_fill_and_its_report(autojump_clock, monkeypatch):
    protected, store = [], Ledger._store
    monkeypatch.setattr(Ledger, "_store", lambda *its: protected.append(currently_ki_protected()) or store(*its))
    async with trading() as (runtime, bot):
        await place(bot)
        await bot.cancel("o1")
        runtime.venue.reply("o1", "FILLED")
    assert protected == [True] * 3


def test_an_order_whose_submit_is_interrupted_is_not_sent(path):
    program = [sys.executable, "-m", "tests.orders.interrupted", path]
    done = subprocess.run(program, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert done.stdout == "CANCELLED []\n", done.stderr


async def test_the_name_that_sqlite_uses_for_memory_makes_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    async with trading(journal=":memory:") as (runtime, _):
        assert (runtime._engine.is_durable, list(tmp_path.iterdir())) == (False, [])
