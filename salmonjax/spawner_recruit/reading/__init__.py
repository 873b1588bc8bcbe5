"""From the tables that biologists keep to the `Data` that the models are fitted to."""

from salmonjax.spawner_recruit.reading.entry import read

__all__ = ["read"]
