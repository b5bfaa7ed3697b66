from datetime import datetime

import pytest

from storage import layout
from storage.errors import StoreError
from storage.header import ChangedSettingsError, claim, stored_experiment
from storage.products import Ref
from storage.store import Store
from tcda_core.config.experiment import Experiment
from tcda_core.config.presets import merge
from tcda_core.errors import InputError

BASE = {"start": "2008090900", "end": "2008091000", "inputs": {"initial_state": "a.grib2", "vitals": "v.dat"}}


def experiment(**changes):
    return Experiment.model_validate(merge(BASE, changes))


@pytest.fixture
def used(tmp_path):
    store = Store(str(tmp_path / "store"))
    claim(store, experiment(), "here")
    store.save(Ref(layout.cycle(datetime(2008, 9, 9, 6)), "1"), {})
    return store


def test_settings_that_change_no_result_may_change(used):
    before = used.header()["fingerprint"]
    changed = experiment(end="2008091200", name="other", execution={"workers": 7}, inputs={"best_track": "b.dat"})
    assert claim(used, changed, "moved")["fingerprint"] == before


def test_a_change_of_results_names_its_keys_and_offers_a_branch(used):
    with pytest.raises(ChangedSettingsError) as raised:
        claim(used, experiment(seed=2, regional={"filter": {"method": "ensrf"}}), "here")
    for part in ("seed: 1 in the store, 2 now", "regional.filter.method", "--at 2008-09-09T06Z"):
        assert part in str(raised.value)


def test_a_store_from_before_a_setting_existed_still_matches(used):
    header = used.header()
    del header["settings"]["regional"]["seed_vortex"]
    used.write_header(header)
    assert claim(used, experiment(), "here")["fingerprint"] == header["fingerprint"]


def test_credentials_are_not_recorded(tmp_path):
    secret = "https://me:hunter2@127.0.0.1/obs?signature=hunter2"
    changes = {"inputs": {"observations": [secret]}, "store": secret, "execution": {"dask": "tls://hunter2:1"}}
    claim(Store(str(tmp_path)), experiment(**changes), "here")
    assert "hunter2" not in (tmp_path / layout.HEADER).read_text()


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(StoreError, match="not a tcda store and is not empty"):
        claim(Store(str(tmp_path)), experiment(), "here")


def test_a_setting_from_a_later_release_is_refused_with_that_releases_number(used):
    header = used.header()
    used.write_header({**header, "tcda_version": "99.0", "settings": {**header["settings"], "novelty": 1}})
    with pytest.raises(InputError, match=r"(?s)novelty.*made by tcda 99\.0"):
        stored_experiment(used)
