"""The docs, followed as a new user would. Commands and code are taken from the pages, so the two cannot drift apart.

Each page's commands are run in their order, in a folder where a tiny synthetic typhoon has the page's file names.
"""

import contextlib
import io
import re
import shutil
import sys
import tomllib
from datetime import datetime
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import s3fs
import tomli_w
import xarray as xr

import tcda as library
from tasks.reports import report
from tcda import running
from tcda.cli.main import main
from tcda_core.config.analysis.filter import FilterSettings
from tcda_core.config.loading import validate
from tcda_core.config.presets import merge
from tcda_core.config.times import CYCLE
from tcda_core.formats.initial_state import read_atmosphere
from tcda_core.formats.observations.files import read_observations
from tcda_core.formats.tracks.atcf import write_atcf
from tcda_core.reporting.page import Page
from tcda_core.simulation import case as simulation
from tcda_core.simulation.presets import TINY
from tests.flows.manual import PAGES, ROOT
from tests.flows.manual_checks import CHECKS
from tests.flows.manual_commands import (
    FIRST_PAGE,
    SMALL,
    each_block,
    parse,
    to_run,
    whole_experiment,
)

pytestmark = pytest.mark.xdist_group("docs")  # the pages share one run

STATE, OBSERVATIONS = "fnl_20080909_00_00.grib2", "prepbufr/gdas.{cycle:%Y%m%d}.t{cycle:%H}z.prepbufr.nr"
START = datetime(2008, 9, 9)
FIRST_OBSERVATIONS = OBSERVATIONS.format(cycle=START + CYCLE)
PLACEHOLDERS = {"STORE": "sinlaku.tcda", "FILE": "bwp152008.dat", "FILE...": FIRST_OBSERVATIONS}
CYCLES = {FIRST_PAGE: 4, "docs/demo.md": 4, "docs/store.md": 5}  # they name 2008-09-10T00Z; other pages run one


def write_experiment(path, keys, cycles):
    """The file as the reader has it, but small and short. `operational` is too slow for that, and has its own tests."""
    if keys.get("preset") == "operational":
        keys = merge(keys, {"preset": "default", "regional": {"nest": {"enabled": False}}})
    path.write_text(tomli_w.dumps(merge(keys, {**SMALL, "end": keys["start"] + cycles * CYCLE})))


def follow(page, folder):
    for command in to_run(page):
        words = [PLACEHOLDERS.get(word, word) for word in command.words]
        print("$", *words)
        assert words[0] == "tcda", "neither run nor in NOT_RUN"
        assert all(word.startswith("s3://bucket/") for word in words if "://" in word), "it needs the network"
        with contextlib.chdir(folder), mock.patch.object(sys, "argv", words):
            with contextlib.redirect_stdout(io.StringIO()) as out, pytest.raises(SystemExit) as ended:
                main()
            assert not ended.value.code, command.text
            CHECKS[words[1]](parse(words), out.getvalue())
        if command.redirected_to:
            keys = whole_experiment(page) or tomllib.loads(out.getvalue())
            write_experiment(folder / command.redirected_to, keys, CYCLES.get(page, 1))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A synthetic typhoon near 17N 125E, under the names of Sinlaku's files. Formats are told by content."""
    place = {"truth": {"genesis": (17.0, 125.5), "inner": {"center": (19.0, 126.0)}}}
    times = {"start": START, "cycles": max(CYCLES.values()), "forecast_hours": 0}
    case = TINY.model_validate(merge(TINY.model_dump(), {**place, **times}))
    folder = simulation.write_case(tmp_path_factory.mktemp("docs") / "inputs", case).parent
    (folder / "prepbufr").mkdir()
    (folder / simulation.ANALYSES.format(cycle=START)).rename(folder / STATE)
    (folder / simulation.BEST_TRACK).rename(folder / "bwp152008.dat")
    for time in (START + number * CYCLE for number in range(1, case.cycles + 1)):
        (folder / simulation.OBSERVATIONS.format(cycle=time)).rename(folder / OBSERVATIONS.format(cycle=time))
    return folder


@pytest.fixture(scope="module")
def sinlaku(inputs, server, tmp_path_factory):
    """The folder that the first page leaves. Its stores stand for those that the other pages take as given."""
    folder = shutil.copytree(inputs, tmp_path_factory.mktemp("docs") / "sinlaku")
    follow(FIRST_PAGE, folder)
    return folder


def furnish(page, folder, request):
    """Give the folder what the page's commands take as given."""
    words = {word for command in to_run(page) for word in command.words}
    inputs = request.getfixturevalue("inputs")
    shutil.copytree(inputs, folder, dirs_exist_ok=True)
    shutil.copy(inputs / "bwp152008.dat", folder / "bal172022.dat")
    for name in words & {"STORE", "experiment.tcda", "live.tcda", "nicole2022.tcda", "sinlaku.tcda", "tcda-demo.tcda"}:
        shutil.copytree(request.getfixturevalue("sinlaku") / "sinlaku.tcda", folder / PLACEHOLDERS.get(name, name))
    if "awp152008.dat" in words:  # the run's own forecasts, under other centres' names
        fixes = library.open(folder / "sinlaku.tcda").tracks().query("technique == 'regional-forecast'")
        with (folder / "awp152008.dat").open("w") as deck:
            write_atcf(pd.concat([fixes.assign(technique=name) for name in ("JTWC", "AVNO")]), deck)
    if "tcda-demo-case/experiment.toml" in words:  # with the control run that the first page has made already
        shutil.copytree(inputs, folder / "tcda-demo-case")
        shutil.copytree(request.getfixturevalue("sinlaku") / "control.tcda", folder / "control.tcda")
    for name in words & {"experiment.toml", "season.toml", "tcda-demo-case/experiment.toml"}:
        write_experiment(folder / name, whole_experiment(FIRST_PAGE), CYCLES.get(page, 1))
    if any(word.startswith("s3://") for word in words):
        request.getfixturevalue("s3")
        s3fs.S3FileSystem().makedirs("bucket", exist_ok=True)
    if "s3://bucket/experiment" in words:  # one ensemble, as each request to the loopback server is slow
        write_experiment(
            folder / "experiment.toml", {**whole_experiment(FIRST_PAGE), "regional": {"enabled": False}}, 1
        )
    if "s3://bucket/season" in words:
        store = request.getfixturevalue("sinlaku") / "sinlaku.tcda"
        files = [path.relative_to(store) for path in store.rglob("*") if path.is_file() and ".zarr/" not in str(path)]
        s3fs.S3FileSystem().pipe({f"bucket/season/{path}": (store / path).read_bytes() for path in files})
    if (name := "examples/outside_model/experiment.toml") in words:  # on its own real files
        request.getfixturevalue("monkeypatch").setenv("TCDA_DATA", str(request.getfixturevalue("data").absolute()))
        shutil.copytree((ROOT / name).parent, (folder / name).parent, ignore=shutil.ignore_patterns("*.tcda"))
        write_experiment(folder / name, tomllib.loads((ROOT / name).read_text()), cycles=1)


def test_your_own_storm(sinlaku):
    """The fixture has checked each command."""
    assert "<img" in (sinlaku / "sinlaku.html").read_text()
    assert {path.stem for path in sinlaku.glob("*.tcda")} == {"sinlaku", "control", "global", "fine"}


@pytest.mark.parametrize("page", [page for page in PAGES if page != FIRST_PAGE and to_run(page)])
def test_commands_run(page, server, tmp_path, request, monkeypatch):
    furnish(page, tmp_path, request)
    # Figures take most of a report's time, and the first page has drawn them.
    monkeypatch.setattr(report, "report_page", lambda results, best=None: Page(results.experiment.name, ""))
    follow(page, tmp_path)


# Python

REAL_FILES = {
    "gdas.t12z.prepbufr.nr": "prepbufr/gdas.2020110112.sfcshp.prepbufr",
    "bal172022.dat": "tracks/bal172022.dat",
    "gfs_2022110700_f024_1p0.grib2": "gridded/gfs_2022110700_f024_1p0.grib2",
    "wrfinput_d01": "wrf/wrfinput_d01",
}


def library_givens(inputs):
    """An ensemble in a file and as a band of arrays, and one observation among its rows."""
    air, random = read_atmosphere(inputs / STATE), np.random.default_rng(0)
    members = 268 + random.normal(size=(5, 2, 9, 9))
    axes = {"pressure": ("pressure", [850, 300], {"units": "hPa"}), "lat": range(17, 26), "lon": range(127, 136)}
    xr.Dataset({"t": (("member", *axes), members)}, axes).to_netcdf("ensemble.nc")
    t, u = random.normal(size=(2, 5, *air.pressure[:, 20:40].shape)).astype(np.float32)
    at = t[:, -1, 10, 40].astype(float)
    observed = {"lat": air.grid.lat[30, 40], "lon": air.grid.lon[30, 40], "ln_p": np.log(9e4), "d": 1.0}
    observed |= {"y": at - at.mean(), "variance": 1.0}
    arrays = {name: np.array([value]) for name, value in observed.items()}
    mesh = {"grid": air.grid, "log_pressure": np.log(air.pressure), "settings": FilterSettings()}
    return {**arrays, **mesh, "t": t, "u": u, "taper": np.ones(1), "x": at}


def quality_control_givens(inputs):
    """A window's observations, and two members of a model whose state is its own view."""
    air, experiment = (
        read_atmosphere(inputs / STATE),
        validate({**whole_experiment(FIRST_PAGE), "preset": "default"}, FIRST_PAGE),
    )
    return {
        "table": read_observations(inputs / FIRST_OBSERVATIONS).table,
        "model": SimpleNamespace(grid=air.grid, view=lambda state: state),
        "times": [air.time],
        "forecasts": [[air], [air]],
        "qc": experiment.qc,
        "vortex": experiment.regional.vortex,
    }


GIVENS = {"docs/library.md": library_givens, "docs/quality-control.md": quality_control_givens}


@pytest.mark.parametrize(("page", "block"), each_block("python"))
def test_python_runs(page, block, tmp_path, request, monkeypatch):
    names = set(re.findall(r'"([^"]+)"', block))
    for name in names & set(REAL_FILES):
        shutil.copy(request.getfixturevalue("data") / REAL_FILES[name], tmp_path / name)
    for name in names & {"tcda-demo.tcda", "storm.tcda"}:
        shutil.copytree(request.getfixturevalue("sinlaku") / "sinlaku.tcda", tmp_path / name)
    if "storm.toml" in names:  # the page's settings are checked, but are too large to run
        shutil.copy(request.getfixturevalue("sinlaku") / "sinlaku.toml", tmp_path / "storm.toml")
        monkeypatch.setattr(running, "_in_child", lambda job, progress: job.store)
    inputs = request.getfixturevalue("inputs") if page in GIVENS else None
    write_case, tiny = simulation.write_case, {"truth": TINY.truth, "cycles": 1, "forecast_hours": 0}
    monkeypatch.setattr(simulation, "write_case", lambda folder, case: write_case(folder, case.model_copy(update=tiny)))
    monkeypatch.chdir(tmp_path)
    exec(compile(block, page, "exec"), GIVENS[page](inputs) if page in GIVENS else {})
