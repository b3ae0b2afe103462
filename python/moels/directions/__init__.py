"""From a direction in objective space to a step in the variables."""

from moels.directions._descent import descent
from moels.directions._steer import steer

__all__ = ["descent", "steer"]
