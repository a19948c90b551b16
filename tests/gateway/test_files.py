from datetime import datetime, time
from zoneinfo import ZoneInfo

import pytest

from app._gateway.drivers import Driver, parse_drivers
from app._gateway.files import BadFile, Watched
from app._gateway.passwords import parse_passwords

PLAIN = "tag,value_per_kwh,departure,energy_kwh,needs_all\nVAN-1,0.5,17:30,40,yes\n007,0.25,,,\n"
DRIVERS = {"van-1": Driver(0.5, time(17, 30), 40, True), "007": Driver(0.25)}


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace(",", ";").replace(".", ",").encode(),
        b"# fleet\n\nNote, Departure, Tag, Value per kWh, energy-kwh, needs_all,\n"
        b'J\xf6rg, 5:30 PM, "van-1", .5, 40, TRUE\n,,007,0.25',
    ],
    ids=["plain", "from Windows", "as Unicode text", "with decimal commas", "typed"],
)
def test_drivers_are_read_however_the_file_was_saved(content, tmp_path):
    (file := tmp_path / "drivers.csv").write_bytes(content)
    assert Watched(file, parse_drivers).get() == DRIVERS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1 has to name the columns"),
        ("tag,kwh\n", "line 1 has the unknown column 'kwh'"),
        ("tag,departure,departure\n", "repeats the column"),
        ("tag\nann\nANN", "line 3 repeats the tag 'ANN'"),
        ("tag,energy_kwh\n,4", "line 2 has no tag"),
        ("tag,value_per_kwh\nann,0,35", "Is there a decimal comma?"),
        ("tag,value_per_kwh\nann,nan", "value_per_kwh is 'nan', and has to be a number"),
        ("tag;value_per_kwh\nann;1,234", "value_per_kwh is '1,234'"),
        ("tag,energy_kwh\nann,18000", "up to 2000"),
        ("tag,departure\nann,25:00", "a time of day such as 17:30"),
        ("tag,needs_all\nann,yes", "needs_all requires a departure and an energy_kwh"),
    ],
)
def test_a_fault_in_the_drivers_is_named_with_its_line(text, message):
    with pytest.raises(BadFile, match=message):
        parse_drivers(text)


@pytest.mark.parametrize(
    ("now", "departure"),
    [
        ("2027-03-01T05:59+01:00", "2027-03-01T05:00:00Z"),
        ("2027-03-01T06:00+01:00", "2027-03-02T05:00:00Z"),
        ("2027-03-27T22:00+01:00", "2027-03-28T04:00:00Z"),
    ],
    ids=["today", "tomorrow", "across a clock change"],
)
def test_a_usual_departure_is_the_next_one_on_the_stations_clock(now, departure):
    terms = Driver(departure=time(6)).terms(datetime.fromisoformat(now).timestamp(), ZoneInfo("Europe/Berlin"))
    assert terms == {"departure": departure}


def test_an_edit_takes_effect_unless_it_is_faulty(tmp_path, caplog):
    (file := tmp_path / "passwords").write_text("# the yard\nA:one\n")
    passwords = Watched(file, parse_passwords)
    file.write_text("A:one\nB: two:three \n")
    assert passwords.get() == {"A": "one", "B": "two:three"}
    file.write_text("A:one\nB swordfish\n")
    assert passwords.get() == {"A": "one", "B": "two:three"}
    assert "line 2 has to be IDENTITY:PASSWORD" in caplog.text
    assert "swordfish" not in caplog.text
