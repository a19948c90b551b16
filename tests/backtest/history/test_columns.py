import pytest

START, END, OTHER = "2024-03-14 08:00", "2024-03-14 10:00", "2024-03-14 09:15"
SESSION = [(START, END, 12.5)]


def table(cells):
    return ";".join(cells) + "\n" + ";".join(map(str, cells.values())) + "\n"


@pytest.mark.parametrize(
    "names",
    [
        "connectionTime;disconnectTime;kWhDelivered",
        "UTCTransactionStart;UTCTransactionStop;TotalEnergy",
        "ConnectionStartDateTime;ConnectionEndDateTime;Energy",
        "Plugged in;Unplugged;Consum(kWh)",
        "plug_in_time;plug_out_time;usage",
        "created;ended;kwhTotal",
        "From;To;Amount (kWh)",
        "Début de session;Fin de session;Énergie délivrée",
        "Ladebeginn;Ladeende;Verbrauch",
        "Startzeitpunkt;Endzeitpunkt;Energiemenge",
        "Starttijd;Eindtijd;Volume",
        "Fecha de inicio;Fecha de fin;Energía suministrada",
        "Inizio ricarica;Fine ricarica;Energia erogata",
        "Início;Fim;Consumo",
        "Starttid;Sluttid;Förbrukning",
        "Tilkoblet;Frakoblet;Forbruk",
        "Aloitusaika;Lopetusaika;Kulutus",
    ],
)
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_columns_are_recognised_by_name_in_any_case_and_order(names, case, sessions):
    start, end, energy = case(names).split(";")
    assert sessions(table({energy: 12.5, end: END, start: START})) == SESSION


@pytest.mark.parametrize(
    "decoy",
    [
        {"estimated_departure": OTHER},
        {"doneChargingTime": OTHER},
        {"Charging start": OTHER},
        {"Transaction Date (Pacific Time)": OTHER},
        {"last_updated": OTHER},
        {"Start hour": 8, "End hour": 10},
        {"Start SOC": 20, "End SOC": 80},
        {"Meter start": 45000, "Meter end": 45100},
        {"Total Duration (hh:mm:ss)": "1:59:31"},
        {"Requested energy (kWh)": 40},
        {"Battery capacity (kWh)": 77},
        {"Energy cost": 4.1, "Price per kWh": 0.33, "Tariff (€/kWh)": 0.33},
        {"Solar energy (kWh)": 3},
        {"Max power (kW)": 11},
        {"Energy (Wh)": 12500},
    ],
    ids=lambda decoy: next(iter(decoy)),
)
def test_a_similar_column_does_not_mislead(decoy, sessions):
    assert sessions(table(decoy | {"Start": START, "End": END, "Energy (kWh)": 12.5})) == SESSION


@pytest.mark.parametrize(
    "stay",
    [
        {"Start Date": "14/03/2024", "Start Time": "08:00", "End Date": "14/03/2024", "End Time": "10:00"},
        {"Startdatum": "14.03.2024", "Startzeit": "8.00", "Enddatum": "14.03.2024", "Endzeit": "10.00"},
        {"Start Date": 45365, "Start Time": 8 / 24, "End Date": 45365, "End Time": 10 / 24},
        {"Start Date": "2024-03-14T00:00:00", "Start Time": "0800", "End Date": 20240314, "End Time": "1000"},
        {"Date": "2024-03-14", "Heure de début": "8h00", "Heure de fin": "10h00"},
        {"Date": "2024-03-14", "Start time": "08:00", "End time": "10:00", "Connection time": "02:00:00"},
        {"Date": "2024-03-14", "Start time": "1899-12-30 08:00", "End time": "1899-12-30 10:00"},
        {"Start date": "2024-03-14", "Start time": "08:00", "Connection time": "02:00:00"},
        {"Start (time zone UTC)": START, "End (time zone UTC)": END},
        {"Date": "2024-03-14", "Time": "08:00", "Duration": "2:00:00"},
        {"Start": START, "Charging Time": "0:50:00", "Total Duration": "2:00:00"},
        {"Start": START, "ChargeTime": 0.8, "ConnectedTime": 2.0, "IdleTime": 1.2},
        {"Start": START, "Charging end": OTHER, "Plug-in duration (min)": 120},
        {"Start": START, "Durée (s)": 7200},
        {"Start": START, "Duration": "1h 60m"},
        {"Start": START, "Duration": "PT2H"},
        {"Start": START, "Duration": "0 days 02:00:00"},
        {"Start": START, "Duration (mm:ss)": "120:00"},
        {"Start": START, "End": "", "Duration": "02:00"},
        {"Начало": START, "Конец": END},
    ],
    ids=lambda stay: ",".join(f"{name}={cell}" for name, cell in stay.items()),
)
def test_a_stay_can_be_laid_out_in_many_ways(stay, sessions):
    assert sessions(table(stay | {"kWh": 12.5})) == SESSION


def test_a_date_stored_as_local_midnight_in_utc_keeps_its_day(sessions):
    rows = "".join(f"2024/07/{day} 23:00:00+00;08:{day};2:00:00;9\n" for day in range(13, 19))
    content = "Start Date;Start Time;Duration;kWh\n" + rows
    assert sessions(content, timezone="Europe/London")[0][0] == "2024-07-14 07:13"


def test_an_end_with_no_date_rolls_over_midnight(sessions):
    content = table({"Date": "2024-03-14", "Start": "22:00", "End": "06:00", "kWh": 9})
    assert sessions(content) == [("2024-03-14 22:00", "2024-03-15 06:00", 9)]


def test_a_duration_outranks_an_end_with_no_date(sessions):
    content = table({"Date": "2024-03-14", "Start": "22:00", "End": "06:00", "Duration": "32:00:00", "kWh": 9})
    assert sessions(content)[0][1] == "2024-03-16 06:00"


def test_energy_can_come_from_two_meter_readings(sessions):
    assert sessions(table({"start": START, "stop": END, "meterStart": 45000, "meterStop": 57500})) == SESSION


def test_requested_energy_is_a_last_resort_and_is_pointed_out(read):
    history = read(table({"start": START, "end": END, "kWhRequested": 30}))
    assert any("requested" in decision for decision in history.columns["energy"].how)


@pytest.mark.parametrize(
    ("cells", "flag", "options"),
    [
        ({"Start A": OTHER, "Start B": START, "End": END, "kWh": 12.5}, "--arrival", {"arrival": "start b"}),
        ({"Start": START, "End 1": END, "End 2": OTHER, "kWh": 12.5}, "--departure", {"departure": "#2"}),
        ({"Start": START, "End": END, "AC kWh": 13, "DC kWh": 12.5}, "--energy", {"energy": "DC kWh"}),
        ({"Start": START, "End": END, "x": 12.5}, "--energy", {"energy": "x"}),
        ({"Start": START, "End": END, "a": 10, "b": 22.5}, "--energy", {"energy": "b", "meter_start": "a"}),
        ({"Start": START, "kWh": 12.5, "n": "2:00"}, "--duration", {"duration": "n"}),
        ({"Start": "2024-03-14", "t": "08:00", "End": END, "kWh": 12.5}, "DATE+TIME", {"arrival": "Start+t"}),
    ],
)
def test_a_doubt_about_a_column_names_the_flag_that_settles_it(cells, flag, options, refusal, sessions):
    assert flag in refusal(table(cells))
    assert sessions(table(cells), **options) == SESSION


def test_a_duration_that_fits_two_units_needs_the_flag(refusal, sessions):
    content = table({"Start": START, "Duration": 20, "kWh": 12.5})
    assert "--duration-unit" in refusal(content)
    assert sessions(content, duration_unit="min")[0][1] == "2024-03-14 08:20"


def test_a_flag_that_names_no_column_lists_the_columns(refusal):
    assert "'Start', 'End', 'kWh'" in refusal(table({"Start": START, "End": END, "kWh": 1}), energy="Energy")


def test_a_column_called_value_is_used_but_a_cost_is_only_offered(read):
    cells = {"Start": START, "End": END, "kWh": 12.5, "Cost": "€4.10"}
    assert (read(table(cells)).value, read(table(cells)).value_candidates) == (None, ("Cost",))
    assert read(table(cells), value="cost").value.tolist() == [4.1]
    assert read(table(cells | {"Value": 6})).value.tolist() == [6]


SITES = "Station;Site;Start;End;kWh\n" + "".join(
    f"{place};{START};{END};{kwh}\n" for kwh, place in enumerate(["C1;Café", "C2;CAFE\u0301 ", "C3;Depot"], start=1)
)


def test_all_sites_are_read_unless_one_is_chosen(read):
    history = read(SITES)
    assert (history.usable, history.sites) == (3, {"Café": 2, "Depot": 1})
    assert "--site" in history.warnings[0]


@pytest.mark.parametrize(("sites", "kwh"), [(("café",), [1, 2]), (("Café", "Depot"), [1, 2, 3]), (("C3",), [3])])
def test_sites_are_chosen_by_name_or_by_charger(read, sites, kwh):
    history = read(SITES, sites=sites)
    assert (history.energy_kwh.tolist(), history.warnings) == (kwh, ())


def test_an_unknown_site_lists_the_known_ones(refusal):
    assert "'Café', 'Depot'" in refusal(SITES, sites=("Harbour",))


@pytest.mark.parametrize("pattern", ["North-*", "north*", "NORTH-0?"])
@pytest.mark.parametrize("name", ["Charger", "ID borne", "Ladepunkt", "DeviceName"])
def test_sites_that_only_charger_names_show_draw_a_warning_and_take_a_pattern(name, pattern, read):
    chargers = enumerate(["North-01", "North-02", "South 1", "Yard7"], start=1)
    content = f"{name};Start;End;kWh\n" + "".join(f"{charger};{START};{END};{kwh}\n" for kwh, charger in chargers)
    assert "--site: 'North-*', 'South *', 'Yard*'" in read(content).warnings[0]
    chosen = read(content, sites=(pattern,))
    assert (chosen.energy_kwh.tolist(), chosen.warnings) == ([1, 2], ())


@pytest.mark.parametrize("chargers", ["CP-01-1 CP-02-1", "AG-4F50 AG-3F28", "51429 51550", "3fa85f64-57 ab12cd34-11"])
def test_the_chargers_of_one_site_draw_no_warning(chargers, read):
    content = "Charger;Start;End;kWh\n" + "".join(f"{charger};{START};{END};5\n" for charger in chargers.split())
    assert read(content).warnings == ()


def test_a_sites_own_name_is_never_taken_for_a_pattern(read):
    content = f"Site;Start;End;kWh\nLot*;{START};{END};1\nLot [B];{START};{END};2\n"
    assert read(content, sites=("Lot*",)).energy_kwh.tolist() == [1]
    assert read(content, sites=("*[B]",)).energy_kwh.tolist() == [2]


@pytest.mark.parametrize("day", ["2024-03-14", "2024-03-14 00:00:00", 45365])
@pytest.mark.parametrize(
    ("names", "moment"),
    [("Start;End date;Duration", START), ("Beginn;Enddatum;Ladedauer", START), ("End;Start date;Duration", END)],
)
def test_a_duration_stands_in_for_an_end_that_is_only_a_date(names, moment, day, saved, sessions):
    assert sessions(saved(f"{names};kWh", [moment, day, "2:00:00", 12.5])) == SESSION


def test_an_end_and_a_duration_give_the_arrival(sessions):
    assert sessions(table({"End": END, "Duration (min)": 120, "kWh": 12.5})) == SESSION


def test_an_end_that_is_only_a_date_is_refused_with_every_cure(refusal):
    message = refusal(table({"Start": START, "End date": "2024-03-14", "Billed at": END, "kWh": 12.5}))
    for part in ("no time of day", "--departure COLUMN", "DATE+TIME", "--duration", "'Billed at'"):
        assert part in message


def test_a_rounded_duration_gives_way_to_the_exact_one(saved, sessions):
    content = saved("Start;Total duration (h);Duration (s);kWh", [START, 2, 7920, 5], [START, 3, 10080, 5])
    assert [end for _, end, _ in sessions(content)] == ["2024-03-14 10:12", "2024-03-14 10:48"]
