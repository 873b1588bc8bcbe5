import dataclasses

from salmonjax._sampler import Settings
from salmonjax.cli import options
from salmonjax.cli.commands import fit, regress
from salmonjax.spawner_recruit.regression import problem as regression
from salmonjax.spawner_recruit.state_space import problem as state_space


def test_the_sampler_has_a_flag_for_each_setting():
    flags = {each.name for each in dataclasses.fields(options.Sampler)}
    assert flags ^ {each.name for each in dataclasses.fields(Settings)} == {"quiet", "progress"}


def test_each_commands_defaults_are_its_models():
    for command, model in ((fit, state_space), (regress, regression)):
        assert Settings(**command._SAMPLER.arguments()) == Settings(**model.SAMPLER)
