"""The operating model: a simulated mixed-stock system whose truth is known."""

from salmonjax.spawner_recruit.operating.model import OperatingModel
from salmonjax.spawner_recruit.operating.result import Simulation
from salmonjax.spawner_recruit.operating.simulating import simulate

__all__ = ["OperatingModel", "Simulation", "simulate"]
