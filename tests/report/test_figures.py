from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reachmax.report.figures import amount, brief, ceiling, column, money, percent_at_least, share

sizes = st.floats(1e-300, 1e300)


@pytest.mark.parametrize(
    ("show", "value", "expected"),
    [
        (amount, 0.0, "0"),
        (amount, 4.24, "4.24"),
        (amount, 1000.0, "1,000"),
        (amount, 10931.337, "10,931"),
        (amount, 1e-12, "1e-12"),
        (brief, 12_345_678_901.0, "12.35B"),
        (money, 3 * 0.1, "0.30"),
        (money, 1200.0, "1,200"),
        (money, 1234567890.125, "1,234,567,890.125"),
        (ceiling, 4.2441, "4.245"),
        (percent_at_least, 0.999, "99.9%"),
        (percent_at_least, 1 - 1e-16, "99.9%"),
        (percent_at_least, 0.63212, "63.2%"),
        (percent_at_least, 1.0, "100%"),
    ],
)
def test_figures_read_as_a_planner_would_write_them(show, value, expected):
    assert show(value) == expected


@given(st.floats(0, 1))
def test_a_certified_ratio_is_never_overstated(ratio):
    shown = Fraction(percent_at_least(ratio).removesuffix("%")) / 100
    assert ratio - 0.001 <= float(shown) <= ratio


@given(sizes)
def test_a_bound_is_never_understated(value):
    assert value * (1 - 1e-14) <= float(ceiling(value).replace(",", "")) <= value * 1.0011


def test_only_none_is_0_percent_and_only_all_is_100():
    assert [share(part, 1e6) for part in (0, 1, 5e5, 1e6 - 1, 1e6)] == ["0.0%", "<0.1%", "50.0%", ">99.9%", "100.0%"]


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        ([12.3456, 2, 0.0001, 0], {}, ["12.35", "2.00", "<0.01", "0.00"]),
        ([12000, 3], {}, ["12,000", "3"]),
        ([12000, 0.5], {"is_money": True}, ["12,000.00", "0.50"]),
        ([2222212.5, 987650], {"is_money": True, "narrow": True}, ["2,222,212", "987,650"]),
        ([2.5e9, 1200], {"narrow": True}, ["2.5B", "1,200"]),
    ],
)
def test_a_column_shares_one_format(values, options, expected):
    assert list(map(column(values, **options), values)) == expected
