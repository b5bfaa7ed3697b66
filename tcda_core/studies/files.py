"""An arm as an experiment file."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import tomli_w

from tcda_core.config.loading import validate
from tcda_core.config.presets import merge
from tcda_core.config.schema import flatten
from tcda_core.config.times import CYCLE, iso
from tcda_core.errors import InputError
from tcda_core.simulation.case import NOTICE, experiment_keys
from tcda_core.simulation.settings import Case
from tcda_core.studies.study import Arm, Study


def last_analysis(case: Case, arm: Arm) -> datetime:
    return case.start + arm.cycles * CYCLE


def arm_keys(case: Case, arm: Arm, overrides: Mapping[str, Any]) -> dict[str, Any]:
    own: dict[str, Any] = {"name": f"truth-{case.seed}-{arm.name}", "end": iso(last_analysis(case, arm))}
    if arm.driver is not None:
        own |= {"global": {"enabled": False}, "inputs": {"global_run": f"{arm.driver.name}.tcda"}}
    return merge(merge(merge(experiment_keys(case), own), dict(arm.keys)), dict(overrides))


def arm_file(case: Case, arm: Arm, overrides: Mapping[str, Any]) -> str:
    """Its text, which begins with the command that runs it from its own folder."""
    command = f"tcda run {arm.name}.toml"
    if arm.spin_up is not None:
        command += f" --branch {arm.spin_up.name}.tcda --at {iso(last_analysis(case, arm.spin_up))}"
    return f"# {NOTICE}\n#   {command}\n{tomli_w.dumps(arm_keys(case, arm, overrides))}"


def check_overrides(study: Study, case: Case, overrides: Mapping[str, Any]) -> None:
    """Refuse settings that would make an arm something other than its label says, or its truth another."""
    arms = [flatten(validate(arm_keys(case, arm, {}), arm.name).model_dump()) for arm in study.arms.values()]
    telling = {key for first in arms for key in first if any(other.get(key) != first[key] for other in arms)}
    for key in flatten(dict(overrides)):
        if key.partition(".")[0] in ("seed", "start", "end", "store", "inputs"):
            raise InputError(f"--set {key}: that follows from the truth, which --truth chooses")
        if any(f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.") for other in telling):
            raise InputError(f"--set {key}: the arms of {study.name} differ in this; run their files with `tcda run`")
