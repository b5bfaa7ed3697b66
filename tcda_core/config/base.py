"""What every table of the experiment file has in common."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Immutable, with unknown keys refused. The string under a field is its entry in the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)
