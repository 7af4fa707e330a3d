"""WaterML 2, with made-up values."""

import pytest

from reservoir_ops.errors import InputError
from tests.feeds.made_up import waterml
from tests.feeds.reading import described, series, values

MIDNIGHTS = [("2022-03-01T00:00:00-08:00", 1), ("2022-03-02T00:00:00-08:00", None), ("2022-03-03T00:00:00-08:00", 3)]


def read(*arguments, **more):
    return values(waterml(*arguments, unit="hm3/d", **more))


@pytest.mark.parametrize(("kind", "first"), [("ConstSucc", "2022-03-01"), ("AveragePrec", "2022-02-28")])
def test_the_interpolation_type_says_which_day_a_mean_covers(kind, first):
    days = read(MIDNIGHTS, kind)
    assert (next(iter(days)), list(days.values())) == (first, [1, None, 3])


def test_a_bare_date_and_a_usgs_noon_are_the_day_itself():
    assert read([("2022-03-01", 1)], "ConstPrec") == {"2022-03-01": 1}
    noons = [("2022-03-01T12:00:00-05:00", 1), ("2022-03-02T12:00:00-05:00", 2)]
    assert read(noons, "ConstPrec", quantity="usgs.gov/00060") == {"2022-03-01": 1, "2022-03-02": 2}


def test_points_without_times_follow_the_base_time_by_the_spacing():
    even = "<w:baseTime>2022-03-01T00:00:00-08:00</w:baseTime><w:spacing>PT12H</w:spacing>"
    assert read([(None, flow) for flow in (1, 2, 3, 5)], metadata=even) == {"2022-03-01": 1.5, "2022-03-02": 4}


def test_a_series_is_named_by_station_and_property_and_its_unit_is_held_to():
    (found,) = described(waterml(MIDNIGHTS)).found
    assert (found.recording.name, found.unit) == ("4711/Discharge", "m3/s")
    with pytest.raises(InputError, match=r":9: .* is in cumec"):
        series(waterml(MIDNIGHTS), unit="cfs")


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (waterml(MIDNIGHTS, metadata="<w:cumulative>true</w:cumulative>"), "running totals"),
        (waterml(MIDNIGHTS).replace("<w:value>3", '<w:value uom="l/s">3'), "differ in unit"),
        (waterml([("2022-03-01", "&lt;1")]), 'holds "<1"'),
        (waterml([]), "no values"),
        ('<o:Report xmlns:o="urn:x"><o:ExceptionText>No such station</o:ExceptionText></o:Report>', "No such station"),
    ],
    ids=lambda text: text[-20:],
)
def test_what_cannot_be_taken_at_face_value_is_refused(text, says):
    with pytest.raises(InputError, match=says):
        series(text, unit="m3/s")


def test_a_unit_may_be_only_a_title_and_a_point_may_be_empty():
    text = waterml([(None, None), ("2024-02-27", 10), ("2024-02-28", 20)]).replace('code="cumec"', 'xlink:title="m3/s"')
    assert values(text, unit="m3/s") == pytest.approx({"2024-02-27": 0.864, "2024-02-28": 1.728})
