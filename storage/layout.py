"""The names of everything in a store. `docs/store.md` describes what each holds."""

from datetime import datetime

FORMAT_VERSION = 1
HEADER = "tcda.json"
LOCK = "run.lock"
DAMAGE = "damage.json"
VERIFICATION = "verification"
BEST_TRACK = "verification/best-track"
CYCLES = "cycles"
FORECASTS = "forecasts"
FORECASTING = "forecasting"


def cycle_folder(cycle: datetime) -> str:
    return f"{CYCLES}/{cycle:%Y%m%d%H}"


def parse_cycle(name: str) -> datetime | None:
    """The time of a cycle's folder, or None for a stranger's file among them."""
    try:
        return datetime.strptime(name, "%Y%m%d%H")
    except ValueError:
        return None


def cycle(cycle: datetime) -> str:
    """The product that closes a cycle."""
    return f"{cycle_folder(cycle)}/cycle"


def observations(cycle: datetime) -> str:
    return f"{cycle_folder(cycle)}/observations"


def surface(cycle: datetime | None) -> str:
    """The lower boundary of one cycle, or of all where it does not change."""
    return "surface" if cycle is None else f"{cycle_folder(cycle)}/surface"


def boundaries(cycle: datetime, member: int) -> str:
    """What a global member's forecast keeps for the regional ensembles of other experiments."""
    return f"{cycle_folder(cycle)}/boundaries/member-{member:03d}"


def work_folder(cycle: datetime) -> str:
    """Members' forecasts and other products that nothing needs once the cycle is closed."""
    return f"{cycle_folder(cycle)}/work"


def is_working(name: str) -> bool:
    return "/work/" in name


def work(cycle: datetime, system: str, time: datetime, name: str = "") -> str:
    return f"{work_folder(cycle)}/{system}-{time:%d%H%M}/{name}"


def update(cycle: datetime, system: str, time: datetime, name: str) -> str:
    """A lasting product of one analysis. Here, as in `work` and `log`, `system` is the id of its domain."""
    return f"{cycle_folder(cycle)}/{system}-{time:%d%H%M}/{name}"


def log(cycle: datetime, system: str, time: datetime, name: str) -> str:
    return f"logs/{cycle:%Y%m%d%H}/{system}-{time:%d%H%M}-{name}.log"


def impact_folder(cycle: datetime) -> str:
    return f"impact/{cycle:%Y%m%d%H}"


def impact_claim(cycle: datetime) -> str:
    """While this product exists, an impact estimate is waiting for the cycle's ensembles."""
    return f"{impact_folder(cycle)}/work/claim"


def forecast_folder(cycle: datetime) -> str:
    return f"{FORECASTS}/{cycle:%Y%m%d%H}"


def forecasting(cycle: datetime) -> str:
    """The lock and the working files of a long forecast that is being made."""
    return f"{FORECASTING}/{cycle:%Y%m%d%H}"


def forecast(cycle: datetime, name: str = "forecast") -> str:
    """A product of the long forecasts from a cycle. The default name is the one that closes them."""
    return f"{forecast_folder(cycle)}/{name}"
