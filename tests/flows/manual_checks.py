"""What each command of the pages must have done. A check is given the command's parameters and standard output."""

import json
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import tcda as library
from storage.reading.results import Results
from storage.store import Store
from tcda_core.config.loading import load_experiment, parse_overrides, validate
from tcda_core.config.presets import merge
from tcda_core.config.times import parse_time
from tcda_core.formats.initial_state import read_atmosphere
from tcda_core.formats.tracks.files import read_fixes
from tests.flows.manual_commands import CLI, SMALL


def check_init(given, out):
    assert validate(tomllib.loads(out), "tcda init").preset == given.preset


def check_run(given, out):
    file = Path(given.file)
    experiment = load_experiment(file, given.overrides or ())
    results = Results(Store(given.store or str(file.with_suffix(".tcda"))))
    assert f"Results: {results.store.label}" in out
    assert results.cycles[-1].time == experiment.end
    assert {update.system for update in results.updates()} == set(experiment.systems)
    assert all(cycle.members_used == experiment.members for cycle in results.cycles)
    stored = results.store.header()["settings"]
    assert merge(stored, parse_overrides(given.overrides or ())) == stored
    if getattr(given, "branch", None):
        assert parse_time(results.store.header()["branch"]["cycle"]) == parse_time(given.at) < experiment.end


def check_backfill(given, out):
    if given.dry_run:
        assert "No input is missing" in out and "Storage: " in out
        assert not Path(given.file).with_suffix(".tcda").exists()
    else:
        check_run(given, out)
        assert Path(out.rpartition("Report: ")[2].strip()).is_file()


def check_status(given, out):
    if given.as_json:
        assert [cycle["complete"] for cycle in json.loads(out)["cycles"]] == [True] * 4
    else:
        assert "4 cycles complete" in out and ("No product is damaged" in out) == given.check


def check_track(given, out):
    fix = dict(zip(*map(str.split, out.splitlines()), strict=True))
    assert (float(fix["lat"]), float(fix["lon"])) == pytest.approx((17, 125), abs=3)


def check_report(given, out):
    page = Path(out.strip())
    assert page.name == Path(given.output or Path(given.store).with_suffix(".html")).name
    assert Store(given.store).header()["settings"]["name"] in page.read_text()


def check_guidance(given, out):
    assert {Path(line).suffix for line in out.splitlines() if Path(line).is_file()} == {
        *(".html", ".geojson", ".kml", ".nc", ".dat")
    }


def check_diagnose(given, out):
    heading, *lines = out.splitlines()
    columns = {"steering": "steering_rms_ms", "health": "spread_ratio", "forecast-departures": "forecast_rms"}
    columns |= {"vortex": "position_error_km", "nonlinearity": "lead_hours"}
    assert lines and columns.get(given.score, "analysis_rms") in heading


def check_impact(given, out):
    assert "sonde" in out
    assert not given.figure or Path(given.figure).read_bytes().startswith(b"\x89PNG")


def check_export(given, out):
    if given.netcdf and given.product == "members":
        assert xr.load_dataset(given.netcdf).sizes["member"] == SMALL["members"]
    elif given.netcdf and given.pressure_hpa:
        assert xr.load_dataset(given.netcdf)["t"].sel(pressure=500).notnull().all()
    elif given.netcdf:
        assert read_atmosphere(Path(given.netcdf)).time == parse_time(given.cycle)
    assert not given.zarr or xr.open_zarr(given.zarr)["t_spread"].sel(pressure=500).notnull().sum("time").min() == 4
    assert not given.atcf or {"RAMN", "GFMN"} <= set(read_fixes(given.atcf).fixes["technique"])
    assert not given.feedback or pd.read_csv(given.feedback)["analysis_departure"].notna().any()


def check_verify(given, out):
    assert all(word in out for word in (*(given.technique or ["regional-background", "extrapolation"]), "track_km"))


def check_forecast(given, out):
    assert library.open(given.store).tracks()["technique"].str.endswith("forecast").any()


def prints(*words):
    def check(given, out):
        assert all(word in out for word in words)

    return check


CHECKS = {
    "--help": prints(*CLI.commands),
    "init": check_init,
    "run": check_run,
    "backfill": check_backfill,
    "forecast": check_forecast,
    "status": check_status,
    "obs": prints("dropsonde", "offline_qc"),
    "storms": prints("BEST", "2008-09-09T06"),
    "track": check_track,
    "report": check_report,
    "guidance": check_guidance,
    "verify": check_verify,
    "compare": prints("regional-analysis", "improvement_percent"),
    "diagnose": check_diagnose,
    "impact": check_impact,
    "export": check_export,
}
