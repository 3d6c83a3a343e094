from datetime import date

import pytest

from headrace.base.dates import read_months


@pytest.mark.parametrize(
    "cell",
    [
        *("2026-03", "2026/3/31", "2026-03-01T00:00:00Z", "03/2026", "2026M03", "mar/26"),
        *("Mar-2026", "março de 2026", "1 Mar 2026", "March 15, 2026", "01.03.2026"),
        *("31/03/26", "3/31/2026", "03/03/2026", "202603", 20260301.0, 46082.0, date(2026, 3, 9)),
    ],
)
def test_march_2026(cell):
    assert read_months([cell])[0][:2] == (3, 2026)


@pytest.mark.parametrize("cell", ["01/03/2026", "26-Mar", "13", "2026", 2026.1, "2026-13", "3%"])
def test_a_doubt_is_no_date(cell):
    assert isinstance(read_months([cell])[0], str)


def test_the_column_settles_the_order_and_the_century():
    assert [m.season for m in read_months(["02/03/2026", "13/04/2026"])] == [3, 4]
    assert [m.season for m in read_months(["02/01/2026", "03/01/2026"])] == [2, 3]
    record = read_months([f"jan/{year % 100:02}" for year in range(1931, 2014)], past=True)
    assert [moment.year for moment in record] == list(range(1931, 2014))
