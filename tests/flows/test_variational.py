"""4D-Var in the cycle, and the LETKF's analysis standing in where it fails."""

import numpy as np
import pytest

from storage.arrays import read_dataset
from storage.reading.minimizations import variational_table
from tasks import minimizations
from tasks.reports.variational import variational_sections
from tcda_core.errors import AnalysisError, InputError
from tests.flows.experiments import NO_FORECAST, context_of

FOUR_D_VAR = (NO_FORECAST, "regional.filter.method=4dvar", "regional.filter.variational.iterations=6")
RECENTRED = "regional.filter.variational.ensemble=recentred"


def first_members(results, name="t"):
    return read_dataset(results.store.open(results.updates("regional")[0].ensemble), "members.zarr")[name].values


@pytest.fixture
def letkf(run, tmp_path):
    return first_members(run(NO_FORECAST, cycles=1, store=tmp_path / "letkf"))


@pytest.fixture
def fail(monkeypatch):
    def install(members):
        minimize = minimizations._minimize

        def faulty(context, plan, member, *rest):
            if member in members:
                raise members[member]
            return minimize(context, plan, member, *rest)

        monkeypatch.setattr(minimizations, "_minimize", faulty)

    return install


def test_each_member_has_its_own_minimization_and_one_that_fails_costs_nothing(run, fail):
    fail({2: AnalysisError("the gradient is not finite")})
    results = run(*FOUR_D_VAR, "execution.quorum=0.75", cycles=1)
    (update,) = results.updates("regional")
    assert update.members == (0, 1, 2, 3)
    assert any("4D-Var failed for member 2 (the gradient is not finite)" in text for text in update.warnings)
    costs = variational_table(results.store, [update], "minimization").groupby("member")
    assert list(costs.groups) == [0, 1, 3] and (costs["full_cost"].min() < costs["cost"].first()).all()
    used = results.feedback(update).query("used")
    before, after = (
        ((used[f"{kind}_departure"] / used["error_used"]) ** 2).sum() for kind in ("background", "analysis")
    )
    assert after < before
    mean = read_dataset(results.store.open(update.ensemble), "mean.zarr")["t"].values
    np.testing.assert_allclose(mean, first_members(results).mean(axis=0), atol=1e-3)
    assert len(variational_sections(results)[0].parts) == 3


@pytest.mark.slow
def test_recentring_moves_the_letkfs_mean_and_keeps_its_perturbations(run, letkf):
    shift = first_members(run(*FOUR_D_VAR, RECENTRED, cycles=1)) - letkf
    assert np.abs(shift).max() > 0.1 and np.ptp(shift, axis=0).max() < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("settings", [(RECENTRED,), ()], ids=["recentred", "below the quorum"])
def test_when_too_few_minimizations_succeed_the_analysis_is_the_letkfs(run, letkf, fail, settings):
    fail({-1: AnalysisError("it diverged"), 0: AnalysisError("it diverged"), 1: ValueError(), 3: ValueError()})
    results = run(*FOUR_D_VAR, *settings, "execution.retries=0", cycles=1)
    np.testing.assert_array_equal(first_members(results), letkf)
    assert any("kept for the whole ensemble" in text for text in results.updates("regional")[0].warnings)


@pytest.mark.slow
def test_it_cycles_with_rapid_updates_a_moving_domain_and_observations_of_the_vortex(run):
    vortex = [f"regional.vortex.{kind}=true" for kind in ("position", "motion", "profile")]
    results = run(
        *FOUR_D_VAR, RECENTRED, *vortex, "regional.interval_minutes=180", "regional.follow=strongest", cycles=2
    )
    updates = results.updates("regional")
    assert variational_table(results.store, updates, "minimization")["time"].nunique() == len(updates) == 4


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["global.filter.method=4dvar"], "regional model alone"),
        (['regional.external.command=["model"]'], "outside model"),
        (["regional.nest.enabled=true"], "a nest"),
        (["regional.running_in_place.lag_minutes=240"], "lag_minutes"),
        (["regional.vortex.position=true", "regional.filter.variational.ensemble_weight=0"], "ensemble_weight"),
    ],
)
def test_what_is_not_supported_is_refused_as_the_settings_are_read(case, settings, cause):
    with pytest.raises(InputError, match=cause):
        context_of(case, *FOUR_D_VAR, *settings)
