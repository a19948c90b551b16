"""Exports that give the meter's register at the start and the end, in place of the energy."""

import re

import pytest

WH = [(5_120_400, 5_132_650), (5_132_650, 5_139_775), (5_139_775, 5_170_275)]
KWH = [(first / 1000, last / 1000) for first, last in WH]
TAKEN = [12.25, 7.125, 30.5]

STEVE = """\
transaction_pk,charge_box_id,connector_id,id_tag,start_timestamp,start_value,stop_timestamp,stop_value,stop_reason
14,yard,1,04AF,2027-05-06T06:10:00.000Z,5139775,"","",""
13,gate,2,77B0,2027-05-05T09:00:00.000Z,64010,2027-05-05T11:00:00.000Z,0,PowerLoss
12,yard,1,04AF,2027-05-04T06:20:00.000Z,5132650,2027-05-04T14:00:00.000Z,5139775,Local
11,yard,1,04AF,2027-05-03T06:15:00.000Z,5120400,2027-05-03T15:30:00.000Z,5132650,EVDisconnected
"""


def export(names, readings):
    rows = (
        ";".join([f"2027-05-{day:02} 08:00", f"2027-05-{day:02} 16:00", *map(str, cells)])
        for day, cells in enumerate(readings, start=1)
    )
    return "\n".join([f"start_time;stop_time;{names}", *rows])


def hinted(message):
    """The options that the first flags in a message stand for."""
    first, last = re.search(r"--meter-start '(.*?)' --energy '(.*?)'", message).groups()
    return {"meter_start": first, "energy": last}


def test_steves_export_needs_no_flag(read):
    history = read(STEVE)
    assert history.energy_kwh.tolist() == TAKEN[:2]
    assert {why: rows.lines for why, rows in history.skipped.items()} == {
        "missing_departure": (2,),
        "negative_energy": (3,),
    }
    assert history.value is None


def test_the_times_at_which_steve_heard_of_a_transaction_are_passed_over(saved, sessions):
    names = "start_event_timestamp;start_timestamp;start_value;stop_event_timestamp;stop_timestamp;stop_value"
    row = ["2027-05-03 08:02", "2027-05-03 08:00", "100", "2027-05-03 19:00", "2027-05-03 16:00", "9100"]
    assert sessions(saved(names, row)) == [("2027-05-03 08:00", "2027-05-03 16:00", 9)]


@pytest.mark.parametrize("readings", [WH, KWH], ids=["Wh", "kWh"])
@pytest.mark.parametrize(
    "names",
    [
        "start_value;stop_value",
        "startValue;stopValue",
        "Start Value;End Value",
        "value_start;value_end",
        "meterStart;meterStop",
        "METERSTART;METERSTOP",
        "startMeterValue;endMeterValue",
        "Initial reading;Final reading",
        "Meter at start time;Meter at end time",
        "Opening meter;Closing meter",
        "Energy before;Energy after",
        "Cumulative energy at start;Cumulative energy at end",
        "Start counter;Stop counter",
        "Anfangsstand;Endstand",
        "Zählerstand Beginn;Zählerstand Ende",
        "Beginstand;Eindstand",
        "Index début;Index fin",
    ],
)
def test_readings_are_known_by_many_names(names, readings, read):
    history = read(export(names, readings))
    assert (history.energy_kwh.tolist(), history.warnings) == (TAKEN, ())


@pytest.mark.parametrize("first", [45_000.5, 1_800_000_000], ids=["a spreadsheet's date", "Unix time"])
def test_a_reading_is_not_taken_for_a_time(first, read):
    assert read(export("start_value;stop_value", [(first, first + 2000)])).energy_kwh.tolist() == [2]


@pytest.mark.parametrize(
    ("names", "readings", "kwh"),
    [
        ("meterStart;meterStop", [(700, 1100), (1100, 1600)], [0.4, 0.5]),
        ("meterStart;meterStop", [(700, 711), (711, 740)], [11, 29]),
        ("start_value;stop_value", [(0, 3), (3, 9), (9, 20), (20, 9020), (9020, 20020)], [0.003, 0.006, 0.011, 9, 11]),
        ("start_value;stop_value", [(5_000_000, 5_000_040)], [0.04]),
        ("Meter start (kWh);Meter end", [(700, 1100)], [400]),
        ("Meter start (Wh);Meter end (kWh)", [(700_000, 712.5)], [12.5]),
        ("Meter start;Meter end", [("700000 Wh", "712.5 kWh")], [12.5]),
        ("Meter start;Meter end", [("700,250", "712,750")], [12.5]),
        ("Meter start (Wh);Meter end (Wh)", [("700.250", "712.750")], [12.5]),
        ("Meter start (kWh);Meter end (kWh)", [("70,250", "70,262")], [12]),
    ],
)
def test_the_unit_and_the_decimal_mark_are_settled_by_the_rise(names, readings, kwh, read):
    assert read(export(names, readings)).energy_kwh.tolist() == kwh


@pytest.mark.parametrize(
    ("readings", "reason"),
    [
        ((5_170_275, 900), "negative_energy"),
        ((5_170_275, ""), "missing_energy"),
        ((5_170_275, "\\N"), "missing_energy"),
        ((0, 640_000), "meter_jumped"),
        ((5_170_275, 4_294_967_295), "meter_jumped"),
    ],
)
def test_a_faulty_reading_costs_only_its_own_row(readings, reason, read):
    history = read(export("meterStart;meterStop", [*WH, readings]))
    assert (history.energy_kwh.tolist(), history.skipped[reason].lines) == (TAKEN, (5,))


def test_a_large_charge_is_kept_where_meters_start_every_session_at_zero(read):
    assert read(export("meterStart;meterStop", [(0, 9000), (0, 8000), (0, 300_000)])).usable == 3


def test_other_figures_with_a_start_and_an_end_are_no_readings(read):
    names = "SoC start value;SoC end value;Odometer start;Odometer end;start_meter_id;meter_start;meter_stop"
    assert read(export(names, [(20, 80, 100, 150, 7, *it) for it in WH])).energy_kwh.tolist() == TAKEN


def test_two_pairs_need_a_choice_only_if_they_differ(read, refusal):
    names = "meter_start_wh;meter_stop_wh;meter_start_kwh;meter_stop_kwh"
    assert read(export(names, [(*wh, *kwh) for wh, kwh in zip(WH, KWH, strict=True)])).energy_kwh.tolist() == TAKEN
    content = export("AC meter start;AC meter stop;DC meter start;DC meter stop", [(*it, 0, 9000) for it in WH])
    assert read(content, **hinted(refusal(content))).energy_kwh.tolist() == TAKEN


@pytest.mark.parametrize("options", [{}, {"energy_unit": "wh"}])
def test_naming_only_the_last_reading_still_subtracts_the_first(options, read):
    assert read(STEVE, energy="stop_value", **options).energy_kwh.tolist() == TAKEN[:2]


@pytest.mark.parametrize("readings", [WH, KWH], ids=["Wh", "kWh"])
@pytest.mark.parametrize(
    ("names", "options"),
    [
        ("a;b", {}),
        ("a;b", {"energy": "b"}),
        ("a;b", {"energy": "b", "energy_unit": "wh"}),
        ("a;b", {"energy": "a"}),
        ("a;b", {"energy": "a", "meter_start": "b"}),
        ("start_value;stop_value", {"energy": "start_value"}),
    ],
)
def test_following_a_hint_gives_the_right_total(names, options, readings, read, refusal):
    content = export(names, readings)
    assert read(content, **hinted(refusal(content, **options))).energy_kwh.tolist() == TAKEN


def test_a_lone_register_is_never_summed_without_a_word(read, refusal):
    content = export("meterStop", [it[1:] for it in WH])
    message = refusal(content, energy="meterStop")
    assert ("--meter-start" in message, "--energy-unit" in message) == (True, False)
    assert "running total" in read(content, energy="meterStop", energy_unit="wh").warnings[0]
    assert "running total" in read(export("meterStop", [it[1:] for it in KWH]), energy="meterStop").warnings[0]
