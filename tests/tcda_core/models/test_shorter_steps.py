import pytest

from tcda_core.errors import BlowUpError, DeadlineError
from tcda_core.models.shorter_steps import with_shorter_steps


def stable_up_to(longest, tried, fault=BlowUpError):
    def forecast(factor):
        tried.append(factor)
        if factor > longest:
            raise fault(f"too fast at {factor}")
        return "a state"

    return forecast


@pytest.mark.parametrize("steps", [[1], [1, 0.5], [1, 0.5, 0.25]])
def test_the_step_is_halved_until_the_forecast_holds_and_each_blow_up_is_told(steps, caplog):
    tried = []
    assert with_shorter_steps(stable_up_to(steps[-1], tried), "member 3") == "a state"
    assert tried == steps
    assert caplog.text.count("member 3: too fast") == len(steps) - 1


def test_a_blow_up_at_a_quarter_of_the_step_is_final():
    with pytest.raises(BlowUpError, match=r"too fast at 0\.25"):
        with_shorter_steps(stable_up_to(0.2, []), "member 3")


def test_no_other_fault_is_tried_again():
    tried = []
    with pytest.raises(DeadlineError):
        with_shorter_steps(stable_up_to(0.5, tried, DeadlineError), "member 3")
    assert tried == [1]
