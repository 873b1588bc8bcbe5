"""Escapement estimates from single-pass aerial surveys, telemetry and weirs."""

from salmonjax.spawner_recruit.aerial.expansion import expand_aerial
from salmonjax.spawner_recruit.aerial.result import AerialExpansion

__all__ = ["AerialExpansion", "expand_aerial"]
