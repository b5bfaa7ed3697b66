import numpy as np
import pandas as pd
import pytest

from tcda_core.studies.comparison import compare_arms, contrast
from tcda_core.studies.measures import ANALYSIS_PRESSURE
from tcda_core.studies.recommended import OVERALL
from tcda_core.studies.study import Arm, Finding, Outcome, Study

T_3 = 3.182  # Student's t for 95% at three degrees of freedom, from a printed table


def outcome(*errors):
    rows = pd.DataFrame({"kind": "analysis", "hours": 6.0 * np.arange(1, len(errors) + 1), "mslp_error_hpa": errors})
    return Outcome(rows, pd.DataFrame(), pd.DataFrame())


def test_a_difference_has_students_interval():
    # The differences 1, 2, 3, 6 have a mean of 3 and a variance of 14/3.
    reach = T_3 * np.sqrt(14 / 3 / 4)
    found = contrast(pd.Series([11.0, 22, 33, 46]), pd.Series([10.0, 20, 30, 40]), relative=False)
    assert found == pytest.approx((3, 3 - reach, 3 + reach), abs=1e-3)


def test_a_ratio_is_the_inverse_of_the_ratio_the_other_way():
    a, b = pd.Series([1.0, 2, 8, 16]), pd.Series([2.0, 8, 16, 64])  # halves and quarters
    middle, low, high = contrast(a, b, relative=True)
    assert middle == pytest.approx(8**-0.5)
    assert np.log2(high / middle) == pytest.approx(T_3 * np.sqrt(1 / 3 / 4), abs=1e-3)
    assert contrast(b, a, relative=True) == pytest.approx((1 / middle, 1 / high, 1 / low))


def test_the_interval_covers_the_true_ratio_95_times_in_100():
    rng = np.random.default_rng(1)
    storms = np.exp(rng.normal(0.0, 1.0, (1000, 4)))  # some are far harder than others, for both arms
    pairs = zip(0.6 * storms * np.exp(rng.normal(0.0, 0.3, storms.shape)), storms, strict=True)
    intervals = np.array([contrast(pd.Series(a), pd.Series(b), True)[1:] for a, b in pairs])
    assert np.mean((intervals[:, 0] < 0.6) & (intervals[:, 1] > 0.6)) == pytest.approx(0.95, abs=0.02)


def test_one_truth_has_no_interval_and_an_error_of_zero_no_ratio():
    np.testing.assert_equal(contrast(pd.Series([1.0]), pd.Series([4.0]), False), (-3.0, np.nan, np.nan))
    assert np.isnan(contrast(pd.Series([1.0, 2.0]), pd.Series([0.0, 2.0]), True)).all()


def test_a_case_that_one_arm_lost_counts_for_none_and_is_told():
    arms = {name: Arm(name, 3, {}) for name in ("old", "new")}
    study = Study(
        "s",
        "",
        "",
        arms,
        [ANALYSIS_PRESSURE],
        [Finding(ANALYSIS_PRESSURE, "old", "new", "twice", 2.0)],
        [ANALYSIS_PRESSURE],
    )
    outcomes = {
        7: {"old": outcome(4, -8, 100), "new": outcome(-2, 4, np.nan)},
        9: {"old": outcome(10, 20, 30), "new": outcome(5, 10, 15)},
    }
    compared = compare_arms(study, outcomes)
    old, new = compared.arms.to_dict("records")
    assert (old["truth_7"], old["truth_9"], old["mean"], new["mean"]) == (6, 20, 13, 6.5)
    assert (new["cases"], new["unmatched"]) == (5, 1)
    assert [new[name] for name in ("estimate", "low", "high")] == pytest.approx([0.5] * 3)
    assert compared.findings["estimate"].tolist() == pytest.approx([2.0])
    assert compared.curves[ANALYSIS_PRESSURE.name]["old"].to_dict() == {6: 7, 12: 14, 18: 30}


def test_the_overall_error_gains_nothing_by_a_lost_storm_or_by_the_shared_first_background():
    def arm(first, hard):
        rows = [("background", 6.0, 6.0, first, first), ("background", 12.0, 6.0, 16.0, 1.0)]
        rows += [("forecast", 6.0, 24.0, 81.0, 1.0), ("forecast", 12.0, 24.0, hard, hard)]
        errors = pd.DataFrame(rows, columns=["kind", "hours", "lead_hours", "track_km", "mslp_error_hpa"])
        return Outcome(errors, pd.DataFrame(), pd.DataFrame({"hours": [6.0, 12.0]}))

    study = Study("s", "", "", {name: Arm(name, 2, {}) for name in "ab"}, [OVERALL], [])
    table = compare_arms(study, {2: {"a": arm(5.0, 900.0), "b": arm(50.0, np.nan)}}).arms
    assert table["mean"].tolist() == pytest.approx([6.0, 6.0])  # ⁴√(16·1·81·1)
