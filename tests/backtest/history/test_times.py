import json

import pytest


def stays(*pairs, header="start;end"):
    return f"{header};kWh\n" + "".join(f"{pair};5\n" for pair in pairs)


def arriving(*times):
    return stays(*(f"{time};1:00:00" for time in times), header="start;duration")


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-03-14T20:30:00",
        "2024-03-14T20:30:00.987654Z",
        "2024-03-14 21:30:00+01",
        "2024-03-15T02:00:00+0530",
        "2024-03-14 12:30:00 -08:00",
        "2024-03-14T21:30:00+01:00[Europe/Paris]",
        "2024-03-14 21:30 Europe/Paris",
        "2024/3/14 20:30",
        "20240314T203000Z",
        "20240314203000",
        "0024-03-14 20:30:00",
        "14/03/2024 20:30",
        "14/03/24 20:30",
        "3/14/2024 8:30 PM",
        "3/14/24, 8:30:00\u202fp.m.",
        "3/14/2024 1:30 PM PDT",
        "14.03.2024 20.30",
        "14.3.2024 klo 20.30.00",
        "14.03.2024, 21:30 Uhr MEZ",
        "14-Mar-24 20:30",
        "14MAR2024:20:30:00",
        "March 14th, 2024 at 8:30pm",
        "Thu, 14 Mar 2024 20:30:00 GMT",
        "Thu Mar 14 16:30:00 EDT 2024",
        "Thu Mar 14 2024 21:30:00 GMT+0100 (Central European Standard Time)",
        "jeudi 14 mars 2024 à 20h30",
        "14. März 2024 20:30",
        "14 de marzo de 2024 20:30",
        "14 mrt 2024 20:30",
        "2024年3月14日 20:30",
        "20:30 14/03/2024",
        "45365.8541666667",
        "45365,8541666667",
        "1710448200",
        "1710448200000",
        "1.7104482e9",
        "/Date(1710448200000)/",
    ],
)
def test_one_instant_in_many_spellings(spelling, sessions):
    assert sessions(arriving(spelling))[0][0] == "2024-03-14 20:30"


@pytest.mark.parametrize(
    ("clock", "expected"),
    [("12:05 AM", "14 00:05"), ("12:05 PM", "14 12:05"), ("8 pm", "14 20:00"), ("24:00", "15 00:00")],
)
def test_the_edges_of_the_clock(clock, expected, sessions):
    assert sessions(arriving(f"2024-03-14 {clock}"))[0][0] == f"2024-03-{expected}"


@pytest.mark.parametrize(
    "cell", ["2024-02-30 08:00", "2024-03-14 25:00", "2024-03-14 13:00 AM", "2024-03-14 午後 3:00"]
)
def test_a_time_that_is_not_understood_is_skipped_not_guessed(cell, read):
    assert read(arriving("2024-03-14 08:00", cell)).skipped["unreadable_arrival"].lines == (3,)


def test_an_ambiguous_date_order_names_both_readings_and_the_flags(refusal, sessions):
    content = arriving("03/04/2024 08:00")
    for part in ("line 2", "3 April 2024", "4 March 2024", "--day-first", "--month-first"):
        assert part in refusal(content)
    assert sessions(content, date_order="day")[0][0] == "2024-04-03 08:00"
    assert sessions(content, date_order="month")[0][0] == "2024-03-04 08:00"


def test_one_date_anywhere_in_the_file_settles_the_order(read):
    history = read(arriving(*["03/04/2024 08:00"] * 3000, "03/25/2024 08:00"))
    assert history.columns["arrival"].how[0] == "month first: '03/25/2024 08:00' on line 3002"


def test_overnight_stays_settle_the_order(sessions):
    content = stays(*(f"04/0{day}/2024 22:00;04/0{day + 1}/2024 06:00" for day in (1, 2, 3)))
    assert sessions(content)[0][:2] == ("2024-04-01 22:00", "2024-04-02 06:00")


def test_dates_with_dots_have_the_day_first(sessions):
    assert sessions(arriving("03.04.2024 08:00"))[0][0] == "2024-04-03 08:00"


@pytest.mark.parametrize("dates", [("24/03/14", "24/03/20"), ("24-03-14", "24-03-14")])
def test_a_two_digit_year_that_may_be_first_needs_the_flag(dates, refusal, sessions):
    content = arriving(*(f"{date} 08:00" for date in dates))
    assert "--year-first" in refusal(content)
    assert sessions(content, date_order="year")[0][0] == "2024-03-14 08:00"


def test_dates_in_two_orders_are_refused(refusal):
    assert "two orders" in refusal(arriving("25/03/2024 08:00", "03/26/2024 08:00"))


def test_a_flag_that_the_dates_refute_is_refused(refusal):
    assert "'25/03/2024 08:00' on line 2" in refusal(arriving("25/03/2024 08:00"), date_order="month")


def test_dates_that_a_spreadsheet_half_converted_are_refused(refusal):
    swapped = [f"2024-{day}-03 08:00" for day in (10, 11, 12)]
    assert "swapped day and month" in refusal(arriving(*swapped, "13/03/2024 08:00"))


def test_times_with_no_zone_need_the_flag(refusal, sessions):
    content = arriving("2024-07-14 08:00")
    assert "--timezone" in refusal(content, timezone=None)
    assert "IANA" in refusal(content, timezone="Mars/Olympus")
    assert sessions(content, timezone="europe/oslo")[0][0] == "2024-07-14 06:00"


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("start (UTC)", "2024-07-14 14:00", {}),
        ("start (UTC+2)", "2024-07-14 16:00", {}),
        ("start", "2024-07-14 14:00", {"file_timezone": "UTC"}),
        ("start;start time zone", "2024-07-14 08:00;MDT", {}),
        ("start;start time zone", "2024-07-14 14:00;UTC", {}),
        ("start;start time zone", "2024-07-14 14:00+00;MDT", {}),
        ("start;timezone", "2024-07-14 16:00;Europe/Oslo", {}),
        ("start local;start UTC", "2024-07-14 08:00;2024-07-14 14:00", {}),
    ],
)
def test_what_is_known_about_the_clock_outranks_the_sites_zone(header, cells, options, sessions):
    content = stays(f"{cells};1:00:00", header=f"{header};duration")
    assert sessions(content, timezone="America/Denver", **options)[0][0] == "2024-07-14 14:00"


def test_the_sites_zone_can_come_from_the_file(read):
    content = stays("2024-07-14 08:00Z;2024-07-14 09:00Z;Europe/Oslo", header="start;end;timezone")
    assert read(content, timezone=None).zone.key == "Europe/Oslo"


def test_a_site_with_no_known_zone_is_in_utc_with_a_warning(read):
    history = read(arriving("2024-07-14 08:00+02:00"), timezone=None)
    assert history.zone.key == "UTC"
    assert "--timezone" in history.warnings[0]


def test_an_abbreviation_with_several_meanings_is_read_in_the_sites_zone(refusal, sessions):
    content = arriving("2024-01-14 08:00 CST")
    assert "--file-timezone" in refusal(content, timezone=None)
    assert sessions(content, timezone="America/Chicago")[0][0] == "2024-01-14 14:00"
    assert sessions(content, timezone="Asia/Shanghai")[0][0] == "2024-01-14 00:00"


def test_a_winter_abbreviation_in_summer_needs_the_flag(refusal, sessions):
    content = arriving("2024-07-14 08:00 CET")
    assert "--file-timezone UTC+01:00" in refusal(content, timezone="Europe/Oslo")
    assert sessions(content, file_timezone="UTC+01:00")[0][0] == "2024-07-14 07:00"
    assert sessions(content, file_timezone="Europe/Oslo")[0][0] == "2024-07-14 06:00"


@pytest.mark.parametrize(
    ("stay", "expected", "flagged"),
    [
        ("2024-10-26 22:00;2024-10-27 06:00", ("2024-10-26 20:00", "2024-10-27 05:00"), []),
        ("2024-10-27 02:10;2024-10-27 02:50", ("2024-10-27 00:10", "2024-10-27 00:50"), ["clock_change"]),
        ("2024-10-27 02:50;2024-10-27 02:10", ("2024-10-27 00:50", "2024-10-27 01:10"), ["clock_change"]),
        ("2024-10-27 02:10 CET;2024-10-27 02:50 CET", ("2024-10-27 01:10", "2024-10-27 01:50"), []),
        ("2024-03-31 02:30;2024-03-31 06:00", ("2024-03-31 01:30", "2024-03-31 04:00"), ["clock_change"]),
    ],
)
def test_stays_around_a_clock_change(stay, expected, flagged, read, sessions):
    assert sessions(stays(stay), timezone="Europe/Oslo")[0][:2] == expected
    assert list(read(stays(stay), timezone="Europe/Oslo").flagged) == flagged


def test_a_twelve_hour_clock_that_lost_its_pm_draws_a_warning(read):
    content = arriving(*(f"2024-03-14 {hour}:{minute}0" for hour in range(1, 12) for minute in range(6)))
    assert "AM and PM" in read(content).warnings[0]


def test_nested_times_tell_the_zone_of_times_that_give_none(read, sessions):
    session = {"Start": "2024-07-14T08:00:00.9", "End": "2024-07-14T11:00:00", "kWh": 5}
    samples = [{"At": "2024-07-14T08:00:02+00:00", "kWh": 0}, {"At": "2024-07-14T11:00:00+00:00", "kWh": 5}]
    content = json.dumps({"Data": [session | {"Samples": samples}, session | {"Samples": []}]})
    assert sessions(content, timezone="Europe/Oslo") == [("2024-07-14 08:00", "2024-07-14 11:00", 5)] * 2
    assert "read in UTC" in read(content, timezone="Europe/Oslo").warnings[0]
    assert sessions(content, file_timezone="Europe/Oslo")[0][0] == "2024-07-14 06:00"


@pytest.mark.parametrize(
    ("name", "other", "arrival"),
    [
        ("updated", "2024-07-14T11:00:05Z", "08:00"),
        ("created (UTC)", "2024-07-14 08:00", "08:00"),
        ("created", "2024-07-14T08:00-04:00", "12:00"),
        ("created", "2024-07-14T10:00+02:00", "08:00"),
        ("created", "2024-07-14T13:30+05:30", "08:00"),
        ("planned end", "2024-07-14T10:00+02:00", "06:00"),
        ("created", "2024-07-14T06:00Z", "06:00"),
        ("created", "2024-07-14T08:00+02:00", "06:00"),
    ],
)
def test_another_column_tells_the_zone_only_if_it_shows_the_same_instants(name, other, arrival, saved, sessions):
    content = saved(f"start;end;{name};kWh", ["2024-07-14 08:00", "2024-07-14 11:00", other, 5])
    assert sessions(content, timezone="Europe/Oslo")[0][0] == f"2024-07-14 {arrival}"


def test_a_winter_in_london_does_not_put_its_summer_in_utc(sessions):
    winter, summer = "2024-01-14 08:00;1:00:00;2024-01-14T08:00Z", "2024-07-14 08:00;1:00:00;2024-07-14T07:00Z"
    content = stays(*[winter] * 9, summer, header="start;duration;updated")
    assert sessions(content, timezone="Europe/London")[-1][0] == "2024-07-14 07:00"


@pytest.mark.parametrize(
    "content",
    [stays("2024-07-14 08:00Z;2024-07-14 15:00"), arriving("2024-07-14 08:00Z", "2024-07-14 15:00")],
    ids=["one end", "some rows"],
)
def test_times_with_and_without_a_zone_draw_a_warning(content, read):
    assert "--file-timezone" in read(content, timezone="Europe/Oslo").warnings[0]


def test_a_column_whose_offset_changes_lends_none(read, refusal):
    rows = ["2024-01-14 08:00;1:00:00;2024-01-14T08:00-05:00", "2024-07-14 08:00;1:00:00;2024-07-14T08:00-04:00"]
    content = stays(*rows, header="start;duration;updated")
    assert "--timezone" in refusal(content, timezone=None)
    assert "pass --file-timezone" in read(content, timezone="Europe/Oslo").warnings[0]


def test_a_column_that_agrees_with_local_time_changes_nothing(sessions):
    content = stays("2024-07-14 08:00;2024-07-14 10:00;2024-07-14T08:00Z", header="start;end;updated")
    assert sessions(content, timezone="Europe/Oslo")[0][0] == "2024-07-14 06:00"
