import pickle
from pathlib import Path

from toposweep.core import Configuration, InputError, Settings, TooLarge, commuting_moves, distance, evolve


def test_pickles_of_the_first_release_load():
    """The file was written by that release, and is never made again."""
    found = pickle.loads(Path(__file__).with_name("released.pickle").read_bytes())
    configuration, settings, bad, large, solution, distances, structure, commuting = found
    assert configuration == Configuration.parse("p3x3") and configuration.counts == (3, 9, 3)
    assert settings == Settings.of({"search.effort": 2}) and (type(bad), type(large)) == (InputError, TooLarge)
    assert (
        solution.path == evolve("x3", "p3").path
        and evolve("x3", "p3", solver="search", settings=settings).E == solution.E
    )
    assert distances.D_II == distance("x3", "p3").D_II and structure.configuration.M and commuting in commuting_moves()
