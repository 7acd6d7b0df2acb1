"""Every scenario in the repository, and the same bytes from any process."""

import pytest

from actors.scenario import load_scenario
from actors.scenario.exploring import Explorer
from actors.scenario.fault_kinds import Fault
from actors.scenario.faults import spelt_out
from actors.scenario.runner import run_scenario
from actors.scenario.writing import save
from tests.support.command import actors
from tests.support.places import ROOT

SHIPPED = sorted((ROOT / "scenarios").glob("*.toml"))
each_shipped = pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)


def explore(scenario, seeds):
    result = Explorer().explore(scenario, seeds)
    outcome = result.finding and result.finding.outcome
    assert not outcome, "\n".join([f"seed {outcome.seed}", *map(str, outcome.failures + outcome.mismatches)])
    return result


@each_shipped
def test_it_passes_under_other_seeds(path):
    scenario = load_scenario(path)
    assert scenario.name
    assert scenario.expect
    assert explore(scenario, range(1, 9 if scenario.faults else 3)).void == 0


@pytest.mark.parametrize("path", [path for path in SHIPPED if path.stem.startswith(("tour", "book", "merge"))])
def test_the_invariants_hold_under_faults_that_it_was_not_written_for(path):
    assert explore(load_scenario(path).but(faults=tuple(Fault)), range(1, 3)).faulty == 2


@each_shipped
def test_it_reads_back_as_it_was_written(path, tmp_path):
    scenario = load_scenario(path)
    copy = load_scenario(save(scenario, tmp_path, "copy"))
    assert copy.but(path=path, folder=scenario.folder) == scenario


@pytest.mark.parametrize("name", ["tour", "backpressure-isolate", "ordering-unnumbered", "stress-orders"])
def test_spelling_it_out_changes_nothing(name):
    scenario = load_scenario(ROOT / "scenarios" / f"{name}.toml")
    assert run_scenario(spelt_out(scenario)).transcript == run_scenario(scenario).transcript


def test_the_same_bytes_in_any_process_and_others_under_another_seed():
    files = [path for path in SHIPPED if path.stem.startswith(("tour", "stress", "merge", "roll", "provider"))]
    first, second, other = (
        actors("run", *files, "--json", "--seed", seed, env={"PYTHONHASHSEED": hashing})
        for seed, hashing in ((5, "1"), (5, "2"), (6, "1"))
    )
    assert (first.returncode, first.stderr) == (0, "")
    assert first.stdout == second.stdout != other.stdout


def test_the_tour_fits_a_screen():
    result = actors("run", "scenarios/tour.toml", cwd=ROOT)
    assert result.returncode == 0
    assert len(result.stdout.splitlines()) <= 24
    for part in ("BookSnapshot", "a+b", "o1 FILLED", "socket reset", "3 is missing", "passed"):
        assert part in result.stdout
