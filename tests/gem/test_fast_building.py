"""The compiled builder must be the plain one in all but speed, and a class's own code must still run."""

import copy
import dataclasses
import pickle
import random
import weakref
from typing import Generic, TypeVar

import attrs
import pytest

from gemhost._gem import convert
from gemhost._gem.fast import storing
from gemhost.secs2._text import DEFAULT_CODEC, ReadText
from gemhost.secs2._values import decode_values

from ..benchmarks import workload
from ..fuzz import fast

ODD = [
    0,
    1,
    7,
    70_000,
    1.0,
    1.5,
    float("nan"),
    True,
    "",
    " ",
    "7",
    "x",
    ReadText("é", b"\xe9"),
    b"",
    b"\1",
    [],
]
SOUND = [decode_values(body, DEFAULT_CODEC) for body in (*fast.SEEDS[:3], workload.FLAT.items(1))]


def lists_in(value):
    return [value, *(inner for each in value for inner in lists_in(each))] if type(value) is list else []


@pytest.mark.parametrize("seed", range(4))
def test_it_gives_the_same_values_and_the_same_errors(seed):
    chance = random.Random(seed)
    for _ in range(300):
        values = copy.deepcopy(chance.choice(SOUND))
        for _ in range(chance.randrange(3)):
            some = chance.choice(lists_in(values))
            at = chance.randrange(len(some) + 1)
            some[at : at + chance.choice([1, 1, 1, 0, 2])] = copy.deepcopy([chance.choice(ODD)])
        fast.check_builders(values)


def test_any_odd_value_in_any_place_gives_the_same():
    for values in copy.deepcopy(SOUND[1:3]):
        for some in lists_in(values):
            for at, value in enumerate([*some]):
                for some[at] in (*ODD, value):
                    fast.check_builders(values)


def test_the_comparison_is_of_two_paths_that_both_succeed():
    for (plain, quick), values in zip(fast.builders(), SOUND[1:], strict=True):
        assert plain(values) == quick(values)
        assert (plain.__name__, quick.__name__) == ("<lambda>", "generated")


@attrs.frozen
class Slotted:
    a: int
    _b: str = ""


@attrs.frozen(slots=False)
class Roomy:
    a: int
    b: str


@dataclasses.dataclass(frozen=True)
class Data:
    a: int
    b: str


@dataclasses.dataclass(frozen=True, slots=True)
class SlottedData:
    a: int
    b: str = ""


@attrs.frozen
class Base:
    a: int


@attrs.frozen
class Derived(Base):
    b: str


@pytest.mark.parametrize("cls", [Slotted, Roomy, Data, SlottedData, Derived])
def test_a_frozen_instance_is_like_one_that_the_class_has_made(cls):
    assert storing.stand_in_for(cls, tuple(field.name for field in convert.classes.fields_of(cls)))
    made = convert.builder(cls)([1, "x"])
    assert (type(made), made, hash(made), repr(made)) == (
        cls,
        cls(1, "x"),
        hash(cls(1, "x")),
        repr(cls(1, "x")),
    )
    assert pickle.loads(pickle.dumps(made)) == copy.copy(made) == made
    assert getattr(made, "__dict__", None) == getattr(cls(1, "x"), "__dict__", None)
    assert cls is SlottedData or weakref.ref(made)() is made
    with pytest.raises(AttributeError):
        made.a = 2


def classes_with_code_of_their_own(ran):
    def note(*arguments):
        ran.append(True)
        return arguments[-1]

    @attrs.frozen
    class Validated:
        a: int = attrs.field(validator=note)

    @attrs.frozen
    class Converted:
        a: int = attrs.field(converter=lambda value: note(value))

    @attrs.frozen
    class Before:
        a: int

        def __attrs_pre_init__(self):
            note(self)

    @attrs.frozen
    class After:
        a: int
        __attrs_post_init__ = note

    @attrs.frozen
    class Extra:
        a: int
        more: list = attrs.field(init=False, factory=lambda: note([]))

    @dataclasses.dataclass(frozen=True)
    class DataAfter:
        a: int
        __post_init__ = note

    class OwnInit(Base):
        def __init__(self, a):
            super().__init__(note(a))

    class OwnNew(Base):
        def __new__(cls, a):
            return note(super().__new__(cls))

    class Meta(type):
        def __call__(cls, *arguments):
            return note(super().__call__(*arguments))

    class OwnCall(Base, metaclass=Meta):
        pass

    class Described(Base):
        a = property(lambda self: 1, note)

    @dataclasses.dataclass
    class OwnSetattr:
        a: int

        def __setattr__(self, name, value):
            super().__setattr__(name, note(value))

    own = OwnInit, OwnNew, OwnCall, Described, OwnSetattr
    return Validated, Converted, Before, After, Extra, DataAfter, *own


def test_whatever_else_a_class_does_to_make_an_instance_is_done_once():
    ran = []
    for cls in classes_with_code_of_their_own(ran):
        build = convert.builder(cls)
        assert not ran, cls
        assert (build([1]).a, ran) == (1, [True]), cls
        ran.clear()


def test_a_class_that_keeps_track_of_its_subclasses_hears_of_none():
    heard = []

    @attrs.frozen
    class Registered:
        a: int

        def __init_subclass__(cls):
            heard.append(cls)

    assert convert.builder(Registered)([1]) == Registered(1)
    assert heard == Registered.__subclasses__() == []


def test_a_cached_hash_a_generic_class_and_a_shadowed_slot_work_as_ever():
    @attrs.frozen(cache_hash=True)
    class Cached:
        a: int

    @attrs.frozen
    class Some(Generic[TypeVar("T")]):
        a: int

    class Shadowed(SlottedData):
        a = b = None

    assert hash(convert.builder(Cached)([1])) == hash(Cached(1))
    assert convert.builder(Some)([1]) == Some(1)
    assert vars(convert.builder(Shadowed)([1, "x"])) == {"a": 1, "b": "x"}


def test_names_that_need_an_alias_work():
    @attrs.frozen
    class Aliased:
        _from: int = attrs.field(alias="origin")
        self: int = attrs.field(alias="me")

    assert convert.builder(Aliased)([1, 2]) == Aliased(1, 2)
