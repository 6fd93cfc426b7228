"""The paths that old pickles name still lead to their classes."""

import pickle
from importlib import import_module
from importlib.machinery import PathFinder

import pytest

import smlife
from smlife.models.storage.moved import CLASSES, MODULES, STAND_INS

pytestmark = pytest.mark.interface


def unpickled(module, name):
    return pickle.loads(f"csmlife.{module}\n{name}\n.".encode())


@pytest.mark.parametrize("old", MODULES)
def test_an_old_path_gives_all_that_the_module_defines(old):
    new = import_module(f"smlife.{MODULES[old]}")
    former = {name: before for before, name in CLASSES.items()}
    own = {k: v for k, v in vars(new).items() if getattr(v, "__module__", None) == new.__name__}
    assert own
    assert {name: unpickled(old, former.get(name, name)) for name in own} == own


def test_no_old_path_is_taken_again():
    """A new module under an old path would be found first, and hide the old one's classes."""
    for old in [*MODULES, *STAND_INS]:
        package = import_module(f"smlife.{old}".rpartition(".")[0])
        assert PathFinder.find_spec(f"smlife.{old}", package.__path__) is None, old


def test_other_paths_stay_missing():
    with pytest.raises(ModuleNotFoundError):
        import_module(f"{smlife.__name__}.inference.no_such_module")
    with pytest.raises(AttributeError):
        unpickled("models.summary", "NoSuchClass")
