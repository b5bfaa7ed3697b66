"""Trying a forecast again after it has blown up."""

import logging
from collections.abc import Callable
from typing import TypeVar

from tcda_core.errors import BlowUpError

log = logging.getLogger(__name__)
T = TypeVar("T")

STEP_FACTORS = (1.0, 0.5, 0.25)


def with_shorter_steps(forecast: Callable[[float], T], label: str) -> T:
    """Run a forecast, which is given a factor on its time step, and after each blow-up again with a smaller one."""
    for factor in STEP_FACTORS[:-1]:
        try:
            return forecast(factor)
        except BlowUpError as error:
            log.warning("%s: %s; trying again with a shorter time step", label, error)
    return forecast(STEP_FACTORS[-1])
