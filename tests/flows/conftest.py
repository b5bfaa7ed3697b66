import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from flows.cli.main import main
from flows.run import open_context, run_experiment
from flows.server import prefect_server
from storage.results import Results
from storage.store import Store
from tcda_core.config.loading import load_experiment
from tcda_core.simulation.case import write_case
from tcda_core.simulation.presets import TINY

CASE = TINY.model_copy(update={"cycles": 3, "analysis": TINY.analysis.model_copy(update={"every_cycle": True})})


@pytest.fixture(scope="session")
def server():
    """The dashboard's address. Child processes find the server through the environment."""
    with prefect_server() as address:
        yield address


@pytest.fixture(scope="session")
def case(tmp_path_factory):
    """The experiment file of a tiny synthetic typhoon: 4 members, 3 cycles from 06Z."""
    return write_case(tmp_path_factory.mktemp("synthetic") / "case", CASE)


@dataclass
class Runner:
    """Runs the tiny case in this process, with `--set` overrides."""

    file: Path
    store: str

    def __call__(self, *overrides, cycles=3, store=None, **options):
        experiment = load_experiment(self.file, overrides)
        context = open_context(experiment, self.file, store or self.store)
        self.computed = run_experiment(context, experiment.cycles(experiment.end)[cycles - 1], **options)
        return Results(context.store)


@pytest.fixture
def run(case, server, tmp_path):
    return Runner(case, str(tmp_path / "store"))


@pytest.fixture(scope="session")
def reference(case, server, tmp_path_factory):
    """The results of an undisturbed run. Tests leave its store as it is."""
    return Runner(case, str(tmp_path_factory.mktemp("reference") / "store"))()


@pytest.fixture
def finished(reference, run):
    """A copy of that store, at the place where `run` works."""
    shutil.copytree(reference.store.label, run.store)
    return Results(Store(run.store))


@pytest.fixture
def assert_same(reference):
    """Checks that results hold the reference's final ensembles and all its means, bit for bit."""

    def arrays(results):
        refs = [update.summary for update in results.updates()] + [
            update.ensemble for update in results.cycles[-1].updates
        ]
        return {
            (ref.name, path): checksum
            for ref in refs
            for path, checksum in results.store.open(ref).manifest.items()
            if ".zarr/" in path
        }

    def check(results):
        assert arrays(results) == arrays(reference)

    return check


@pytest.fixture
def tcda(monkeypatch, capsys):
    """Returns standard output, or with `fails`, standard error."""

    def call(*arguments, fails=False):
        monkeypatch.setattr(sys, "argv", ["tcda", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert bool(ended.value.code) == fails, err
        assert "Traceback" not in err
        return err if fails else out

    return call
