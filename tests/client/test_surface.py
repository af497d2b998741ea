"""`p2d.aio` offers what `p2d` does."""

import inspect

import pytest

import p2d


def describe(member):
    if not inspect.isfunction(member):
        return type(member)
    parameters = inspect.signature(member).parameters.values()
    return [(each.name, each.kind, each.default) for each in parameters]


def surface(value):
    if not inspect.isclass(value):
        return describe(value)
    return {name: describe(each) for name, each in inspect.getmembers(value) if name[0] != "_"}


@pytest.mark.parametrize("name", p2d.aio.__all__)
def test_the_two_clients_have_the_same_names_arguments_and_defaults(name):
    assert surface(getattr(p2d.aio, name)) == surface(getattr(p2d, name))
