"""Each fault happens, only when allowed, and what it breaks is shrunk to a file that fails by itself."""

import pytest

from actors.scenario import load_scenario, run_scenario
from actors.scenario.exploring import Explorer
from actors.scenario.fault_kinds import Fault
from actors.scenario.runner import Runner
from tests.scenario.helpers import BASE, order, step, with_bot, write
from tests.scenario.test_steps import RECORDED
from tests.support.captures import market_rows, write_capture
from tests.support.command import actors

BUSY = BASE + 'repeat = 10\nevery = "20ms"\n' + order("50ms") + step("100ms", "bot", 'cancel = "o1"')


def telemetry(kind, text=""):
    return lambda outcome: any(text in str(each.metadata) for each in outcome.telemetry(kind))


def has_late_trade(outcome):
    return any(each.ingest_ts != each.payload.timestamp for each in outcome.events(type="Trade"))


def has_late_report(outcome):
    sent = [each.timestamp for each in outcome.telemetry("order.submitted")]
    return any(each.ingest_ts > sent[0] for each in outcome.events(type="ExecReport") if each.payload.state == "ACK")


SIGNS = {
    Fault.DELAY: has_late_trade,
    Fault.REORDER: lambda outcome: any(each.emit_ts > each.ingest_ts for each in outcome.events(type="Trade")),
    Fault.DUPLICATE: telemetry("late_event.dropped", "repeat"),
    Fault.LOSS: telemetry("sequence.gap"),
    Fault.DISCONNECT: telemetry("actor.failed", "still disconnected"),
    Fault.CRASH: telemetry("actor.failed", "injected"),
    Fault.SLOW_CONSUMER: lambda outcome: any(
        line.consumer and line.item.type == "Trade" and line.at % (20 * 10**6) != 5 * 10**6
        for line in outcome.transcript
        if hasattr(line.item, "type")
    ),
    Fault.LOST_REPLY: telemetry("order.uncertain"),
    Fault.LATE_REPLY: has_late_report,
    Fault.LOST_REQUEST: telemetry("order.reported", "no record"),
    Fault.LATE_REQUEST: has_late_report,
}


def explorer(*invariants):
    return Explorer(Runner(invariants=invariants))


@pytest.mark.parametrize("fault", SIGNS)
def test_a_fault_shows_and_shrinks(tmp_path, fault):
    scenario, looking = load_scenario(write(tmp_path, BUSY)), explorer(lambda outcome: not SIGNS[fault](outcome))
    assert looking.explore(scenario, range(2)).finding is None
    finding = looking.explore(scenario.but(faults=(fault,)), range(50)).finding
    assert finding.faults == [fault]
    assert len(finding.scenario.steps) <= 3
    again = run_scenario(load_scenario(finding.save(tmp_path / "failures")))
    assert again.transcript == finding.outcome.transcript
    assert SIGNS[fault](again)


def test_only_the_schedule_varies_unless_the_market_may(tmp_path):
    text = 'providers = [{ name = "a", markets = [{ symbol = "X", lasting = "300ms" }] }]\n'
    scenario = load_scenario(write(tmp_path, text + 'consumers = [{ id = "c", subscribe = [{ symbol = "X" }] }]'))
    for faults, markets in (((), 1), ((Fault.OTHER_MARKET,), 4)):
        seen = set()
        explorer(lambda outcome, seen=seen: seen.add(repr(outcome.events()))).explore(
            scenario.but(faults=faults), range(4)
        )
        assert len(seen) == markets


def test_a_failure_on_a_recording_keeps_only_its_start(tmp_path):
    write_capture(tmp_path / "market.jsonl", market_rows(150))
    scenario = load_scenario(with_bot(tmp_path, "async for e in consumer:\n    assert e.type == 'Trade'", RECORDED))
    finding = Explorer().explore(scenario.but(faults=(Fault.LOSS,)), range(20)).finding
    assert len(finding.scenario.steps) == 1
    assert finding.scenario.providers[0].recording_for
    assert run_scenario(load_scenario(finding.save(tmp_path / "deep/er"))).failures == finding.outcome.failures


def test_an_expectation_that_depends_on_the_seed_must_say_so(tmp_path):
    text = BASE + step("1s", "a", 'crash = "x"')
    [failed] = run_scenario(load_scenario(write(tmp_path, text))).telemetry("actor.failed")
    text += f'[[expect]]\ntelemetry = "actor.failed"\nlast = {{ restart_in = {failed.metadata["restart_in"]} }}\n'
    finding = Explorer().explore(load_scenario(write(tmp_path, text)), range(5)).finding
    assert [each.action for each in finding.scenario.steps] == ["crash"]
    assert run_scenario(load_scenario(finding.save(tmp_path))).mismatches
    marked = load_scenario(write(tmp_path, text + 'holds = "own_seed"'))
    assert Explorer().explore(marked, range(5)).finding is None
    assert run_scenario(marked, seed=1).passed


def test_faults_excuse_expectations_unless_they_claim_to_hold(tmp_path):
    text = f'faults = ["loss"]\n{BUSY}[[expect]]\ntelemetry = "sequence.gap"\ncount = 0\n'
    assert Explorer().explore(load_scenario(write(tmp_path, text)), range(8)).finding is None
    assert Explorer().explore(load_scenario(write(tmp_path, text + 'holds = "any_fault"')), range(8)).finding


def test_a_failure_that_does_not_repeat_is_not_shrunk(tmp_path):
    verdicts = iter([False, True])
    finding = explorer(lambda _: next(verdicts)).explore(load_scenario(write(tmp_path, BASE)), range(3)).finding
    assert (finding.repeats, len(finding.scenario.steps)) == (False, 2)


def test_saving_replaces_no_other_file(tmp_path):
    finding = explorer(lambda _: False).explore(load_scenario(write(tmp_path, BASE)), range(1)).finding
    first = finding.save(tmp_path)
    assert finding.save(tmp_path) == first
    first.write_text("# edited")
    assert finding.save(tmp_path) != first
    assert first.read_text() == "# edited"


def test_a_find_is_kept_even_if_its_folder_cannot_be_made(tmp_path):
    blocked, scenario = write(tmp_path, "", "file"), with_bot(tmp_path, "raise KeyError")
    result = actors("run", scenario, "--explore", 1, "--out", blocked / "folder", env={"TMPDIR": str(tmp_path)})
    [written] = tmp_path.glob("actors-*/*.toml")
    assert (result.returncode, str(written) in result.stdout) == (1, True)
