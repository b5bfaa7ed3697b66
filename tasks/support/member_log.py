"""What a member's forecast writes in its log, which the dashboard shows."""

import logging
import time
from datetime import datetime

import pandas as pd

from tasks.support.context import Context
from tasks.support.plans import Domain, Pass
from tcda_core.config.times import short
from tcda_core.cycling.wording import fix_in_words, model_in_words

log = logging.getLogger(__name__)


def log_forecast(
    context: Context, domain: Domain, period: tuple[datetime, datetime], fixes: pd.DataFrame, began: float
) -> None:
    """Its period and model, each storm's last fix, and the time taken since `began` on the monotonic clock."""
    model = model_in_words(context.experiment, domain.system)
    log.info("Forecast from %s to %s with %s.", *map(short, period), model)
    for _, fix in domain.own(fixes).drop_duplicates("storm", keep="last").iterrows() if len(fixes) else ():
        log.info("%s", fix_in_words(fix))
    log.info("It took %.1f s.", time.monotonic() - began)


def log_window_forecast(context: Context, step: Pass, fixes: pd.DataFrame, began: float) -> None:
    """The same for a member's forecast to an analysis."""
    window = step.window
    start = window.time - context.experiment.regional.lag if step.number else window.start
    log_forecast(context, window.domain, (start, window.time), fixes, began)
