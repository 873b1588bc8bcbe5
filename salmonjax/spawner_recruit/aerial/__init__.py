"""Escapement estimates from single-pass aerial surveys, telemetry and weirs."""

from typing import TYPE_CHECKING

from salmonjax._lazy import on_first_use

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.aerial.expansion import expand_aerial
    from salmonjax.spawner_recruit.aerial.result import AerialExpansion

__all__ = ["AerialExpansion", "expand_aerial"]

__getattr__, __dir__ = on_first_use(__name__)
