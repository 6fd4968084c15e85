import pytest

from gemhost import AlarmInfo, Catalog, ConstantInfo, EventInfo, Table, VariableInfo

LONG = "n" * 50_000


def test_one_long_name_does_not_widen_every_row():
    variables = Table([VariableInfo(0, LONG), *(VariableInfo(vid, "x", "mm") for vid in range(1, 2000))])
    catalog = Catalog(variables, Table(), Table(), Table(), ())
    assert max(map(len, str(catalog).splitlines())) < 150
    assert f" {'n' * 117}...\n" in str(catalog)
    assert f"<td>{'n' * 117}...</td>" in catalog._repr_html_()
    assert variables[0].name == LONG


@pytest.mark.parametrize(
    "record",
    [
        VariableInfo(LONG, LONG, "\x1b" * 100),
        ConstantInfo(1, "x", LONG.encode(), [[LONG]] * 50_000, [[]] * 50_000, ""),
        EventInfo(1, "x", tuple(range(50_000))),
        EventInfo(1, "x", ("",) * 50_000),
        AlarmInfo(1, True, None, LONG),
    ],
    ids=lambda record: type(record).__name__,
)
def test_long_values_of_any_kind_are_cut_in_every_view(record):
    table = Table([record])
    for view in (str(table), repr(table), table._repr_html_(), repr(record), str(record)):
        assert len(view) < 800
        assert "..." in view
        assert "\x1b" not in view


def test_what_fits_is_shown_whole():
    assert str(Table([AlarmInfo(1, True, None, "t" * 120)])).endswith("t" * 120)
    assert repr(EventInfo(1, "a\n", (2,))) == r"EventInfo(ceid=1, name='a\n', vids=(2,))"
    constants = Table([ConstantInfo(1, "x", b"\0", [1, ["a"]], None, "mm")])
    assert str(constants).splitlines()[1] == r"1    x     b'\x00'  [1, ['a']]           mm"
