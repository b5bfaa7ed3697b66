"""An arm as an experiment file."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import tomli_w

from tcda_core.config.presets import merge
from tcda_core.config.times import CYCLE, iso
from tcda_core.simulation.case import NOTICE, experiment_keys
from tcda_core.simulation.settings import Case
from tcda_core.studies.study import Arm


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
