"""The commands as a user types them."""

import csv
import io
import json

import pytest
import xarray as xr

FIX_COLUMNS = ["storm", "name", "technique", "init_time", "lead_hours", "time", "lat", "lon", "mslp_hpa", "vmax_kt"]


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_run_of_a_finished_store_prints_its_scores(tcda, finished, case):
    out = tcda("run", case, "--store", finished.store.label)
    assert "none was computed" in out and "regional-background" in out and "extrapolation" in out


def test_status(tcda, reference):
    cycles = json.loads(tcda("status", reference.store.label, "--json", "--check"))["cycles"]
    expected = {"complete": True, "members_used": 4, "members_failed": 0, "rip_iterations": 0}
    assert [{key: cycle[key] for key in expected} for cycle in cycles] == [expected] * 3
    assert cycles[0]["time"] == f"{reference.cycles[0].time.isoformat()}Z"
    assert "3 cycles complete" in tcda("status", reference.store.label)


def test_obs_lists_what_the_cycle_ingested(tcda, reference, case):
    cycle = reference.cycles[0]
    listed = rows(tcda("obs", case.parent / "observations" / f"{cycle.time:%Y%m%d%H}.bufr", "--csv"))
    assert ",".join(list(listed[0])[:12]) == (
        "time,lat,lon,pressure,variable,value,error,platform,station,report_type,quality_mark,offline_qc"
    )
    sondes = reference.store.open(cycle.observations).table("observations").query("platform == 'sonde'")
    assert sum(row["platform"] == "sonde" for row in listed) == len(sondes)


def test_an_exported_deck_scores_as_the_store_does(tcda, reference, case, tmp_path):
    store, best = reference.store.label, case.parent / "best-track.dat"
    assert list(rows(tcda("storms", store, "--csv"))[0])[:10] == FIX_COLUMNS
    tcda("export", store, "--atcf", tmp_path / "a.dat")
    scores = rows(tcda("verify", store, "--best", best, "--csv"))
    assert ",".join(list(scores[0])[:8]) == "technique,lead_hours,n,track_km,along_km,cross_km,mslp_mae_hpa,vmax_mae_kt"
    exported = [
        float(row["track_km"] or 0) for row in rows(tcda("verify", tmp_path / "a.dat", "--best", best, "--csv"))
    ]
    for row in scores:  # a deck keeps tenths of a degree
        assert min(abs(float(row["track_km"] or 0) - error) for error in exported) < 8


def test_the_tracker_finds_the_storm_in_an_exported_analysis(tcda, reference, tmp_path):
    fix = reference.tracks.query("technique == 'regional-analysis' and member.isna()").iloc[-1]
    tcda("export", reference.store.label, "--cycle", f"{fix['time']:%Y%m%d%H}", "--netcdf", tmp_path / "a.nc")
    assert xr.load_dataset(tmp_path / "a.nc")["t"].attrs["standard_name"] == "air_temperature"
    found = rows(tcda("track", tmp_path / "a.nc", "--near", f"{fix['lat']},{fix['lon']}", "--csv"))[0]
    assert (float(found["lat"]), float(found["lon"])) == pytest.approx((fix["lat"], fix["lon"]), abs=1.0)


def test_a_store_is_no_improvement_on_itself(tcda, reference, finished):
    compared = rows(tcda("compare", reference.store.label, finished.store.label, "--csv"))
    assert {float(row["improvement_percent"]) for row in compared if row["improvement_percent"]} == {0.0}
    assert "track_km" in tcda("compare", reference.store.label, finished.store.label)


@pytest.mark.parametrize(
    ("score", "column"),
    [
        ("departures", "analysis_rms"),
        ("storm-departures", "storm"),
        ("steering", "steering_rms_ms"),
        ("health", "spread_ratio"),
    ],
)
def test_diagnose(tcda, reference, score, column):
    assert any(row[column] for row in rows(tcda("diagnose", reference.store.label, score, "--csv")))


def test_forecasts_fit_later_observations_worse_than_the_analyses_that_used_them(tcda, run):
    results = run("forecast={length_hours=6, interval_hours=6, field_hours=6, ensemble=true}", cycles=2)
    table = rows(tcda("diagnose", results.store.label, "forecast-departures", "--grid", "global", "--csv"))
    winds = [row for row in table if row["variable"] == "u"]
    assert sum(float(row["forecast_rms"]) for row in winds) > sum(float(row["analysis_rms"]) for row in winds)
    assert rows(tcda("diagnose", results.store.label, "nonlinearity", "--csv"))[-1]["lead_hours"] == "6.0"


def test_impact_sums_alike_however_it_is_grouped(tcda, finished, tmp_path):
    store = finished.store.label
    platforms = rows(tcda("impact", store, "--csv", "--map", tmp_path / "map.png"))
    each = rows(tcda("impact", store, "--by", "observation", "--csv"))
    assert len(each) == finished.feedback(finished.updates("regional")[1])["used"].sum()
    assert sum(float(row["total"]) for row in platforms) == pytest.approx(sum(float(row["impact"]) for row in each))
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["run", "absent.toml"], "absent.toml: no such file"),
        (["run", "{case}", "--set", "memebrs=3"], "did you mean members?"),
        (["run", "{case}", "--store", "new", "--set", "inputs.observations=gone.bufr"], "inputs.observations: no such"),
        (["run", "{case}", "--store", "new", "--set", "inputs.initial_state=best-track.dat"], "best-track.dat"),
        (["run", "{case}", "--store", "new", "--set", "inputs.initial_state=analyses/*12.nc"], "stand_in = true"),
        (["status", "."], "is not a tcda store"),
        (["obs", "{case}"], "experiment.toml"),
        (["storms", "."], "not a tcda store"),
        (["track", "{case}", "--near", "125,17"], "latitude comes first"),
        (["export", "{store}", "--cycle", "1999010100", "--netcdf", "a.nc"], "no regional analysis at 1999-01-01"),
        (["export", "{store}", "--atcf", "no/folder/a.dat"], "no/folder/a.dat"),
        (["diagnose", "{store}", "vortex"], "needs vortex observations"),
        (["init", "hlot"], "choose from default, holt"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tcda, case, reference, tmp_path, monkeypatch, arguments, told):
    monkeypatch.chdir(tmp_path)
    assert told in tcda(*(word.format(case=case, store=reference.store.label) for word in arguments), fails=True)
    assert not list(tmp_path.iterdir())
