import pytest

STAY = "2024-03-14 08:00;2024-03-14 10:00"


def energies(*cells, name="kWh"):
    return f"start;end;{name}\n" + "".join(f"{STAY};{cell}\n" for cell in cells)


def values(*cells, kwh="5"):
    return energies(*(f"{kwh};{cell}" for cell in cells), name="kWh;value")


@pytest.mark.parametrize(
    "cell",
    [
        "1234.5",
        "1234,5",
        "1,234.5",
        "1.234,5",
        "1\u00a0234,5",
        "1'234.50",
        "$1,234.50",
        "1234,50 €",
        "kr 1234,5",
        "1.2345E3",
    ],
)
def test_one_amount_in_many_spellings(cell, read):
    assert read(values(cell)).value.tolist() == [1234.5]


@pytest.mark.parametrize("cell", ["-5", "−5", "(5.00)", "5-", "-$5", "$-5"])
def test_a_negative_is_never_read_as_positive(cell, read):
    assert read(values("1", cell)).skipped["negative_value"].lines == (3,)


@pytest.mark.parametrize("cell", ["about 5", "5 kW", "1.2.3", "12,34,5", "inf", "1e999", "#DIV/0!", "5 6"])
def test_a_cell_that_is_not_just_a_number_is_skipped(cell, read):
    assert read(energies("1", cell)).skipped["unreadable_energy"].lines == (3,)


def test_a_mark_that_could_be_either_needs_the_flag(read, refusal):
    assert "'1,234' on line 2 could be 1234 or 1.234. Pass --decimal" in refusal(values("1,234"))
    assert read(values("1,234"), decimal="comma").value.tolist() == [1.234]
    assert read(values("1,234"), decimal="point").value.tolist() == [1234]


def test_another_cell_or_another_column_settles_the_mark(read):
    assert read(values("1,234", "2,5")).value.tolist() == [1.234, 2.5]
    assert read(values("1,234", kwh="5.5")).value.tolist() == [1234]


def test_a_column_with_both_marks_cannot_settle_a_doubtful_cell(read, refusal):
    assert read(values("2.5", "2,5")).value.tolist() == [2.5, 2.5]
    assert "--decimal" in refusal(values("2.5", "2,5", "1,234"))


def test_one_stray_mark_does_not_make_a_session_a_thousand_times_larger(read):
    assert read(energies("1.138", "4,85")).energy_kwh.tolist() == [1.138, 4.85]
    assert read(energies("1.138", "1.200,5", 4, 5, 6)).energy_kwh.tolist() == [1138, 1200.5, 4, 5, 6]


def test_a_mark_that_the_cells_refute_is_refused(refusal):
    assert "'2,5' on line 2" in refusal(energies("2,5"), decimal="point")


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("Energy (kWh)", "12,345"),
        ("Energy (kWh)", "12.345"),
        ("Energy (Wh)", "12,345"),
        ("Energy (Wh)", "12.345"),
        ("Energy K Wh", "12.345"),
        ("energyWh", "12345"),
        ("ENERGYWH", "12345"),
        ("Energy [MWh]", "0.012345"),
        ("Energy in kilowatt-hours", "12.345"),
        ("Energy", "12345"),
        ("Energy", "12.3450"),
        ("Energy", "12,345"),
        ("Energy", "12345 Wh"),
        ("Charged", "12,345 kWh"),
        ("Charged", "12,345 Wh"),
    ],
)
def test_the_unit_comes_from_the_name_the_cells_or_the_size(name, cell, read):
    assert read(energies(cell, name=name)).energy_kwh.tolist() == [12.345]


@pytest.mark.parametrize(("name", "cell"), [("Energy", 400), ("Energy (kWh)", 12500), ("Energy (Wh)", 12.5)])
def test_a_unit_in_doubt_needs_the_flag(name, cell, read, refusal):
    assert "--energy-unit" in refusal(energies(cell, name=name))
    assert read(energies(cell, name=name), energy_unit="wh").energy_kwh.tolist() == [cell / 1000]


def test_thousands_of_an_unnamed_unit_are_not_taken_for_decimals(refusal):
    assert "--decimal" in refusal(energies("12.345", "23.456", 881, name="Energy").replace(";", ","))


FAULTS = {
    "missing_arrival": "NA;2024-03-14 10:00;5",
    "unreadable_arrival": "soon;2024-03-14 10:00;5",
    "missing_departure": "2024-03-14 08:00;1970-01-01 00:00;5",
    "unreadable_departure": "2024-03-14 08:00;later;5",
    "departure_not_after_arrival": "2024-03-14 08:00;2024-03-14 08:00;0",
    "missing_energy": f"{STAY};",
    "zero_energy": f"{STAY};0",
    "negative_energy": f"{STAY};-1",
}


def test_each_skipped_row_is_counted_once_under_its_first_fault(read):
    history = read(energies(1, 2, 3, 4) + "\n".join(FAULTS.values()))
    assert {reason: group.lines for reason, group in history.skipped.items()} == {
        reason: (line,) for line, reason in enumerate(FAULTS, start=6)
    }
    assert (history.rows, history.usable) == (12, 4)


def test_odd_sessions_are_kept_and_flagged(read):
    history = read(energies(5, 5, 5000) + "2024-03-14 08:00;2024-06-14 08:00;5")
    assert history.usable == 4
    assert {kind: group.lines for kind, group in history.flagged.items()} == {
        "duplicate": (3,),
        "high_power": (4,),
        "long_stay": (5,),
    }


def test_a_file_with_nothing_usable_says_why(refusal):
    assert "the energy is zero, as with '0' on line 2" in refusal(energies(0, 0))


def test_a_column_that_is_mostly_unreadable_is_refused(refusal):
    assert "'lots' on line 3" in refusal(energies(5, *["lots"] * 9), energy="kWh")


@pytest.mark.parametrize(
    "name",
    [
        "Charging power/kWh",
        "Energy / kWh",
        "Energiemenge/kWh",
        "Quantité/kWh",
        "充电量/kWh",
        "Energy per session (kWh)",
    ],
)
def test_a_slash_after_a_quantity_brings_in_its_unit(name, read):
    decoys = "Price/kWh;Energy cost/kWh;Energy (ct/kWh);Charge/kWh;Consumption (km/kWh);Consumption (kWh/100km)"
    assert read(energies("0.3;" * 6 + "12.5", name=f"{decoys};{name}")).energy_kwh.tolist() == [12.5]


@pytest.mark.parametrize(
    ("names", "rounded", "exact"),
    [
        ("Display kWh;Consumption", ["0 kWh", "13 kWh", "8 kWh"], [380, 12649, 8205]),
        ("Delivered kWh;Energy (Wh)", [0.4, 12.6, 8.2], [380, 12649, 8205]),
        ("Geladen (kWh);Verbrauch", [0, 12, 8], ["0,38", "12,649", "8,205"]),
        ("kWh;Energy (kWh)", ["-", 12.65, 8.21], [0.38, 12.649, 8.205]),
    ],
)
def test_a_rounded_energy_gives_way_to_the_exact_one(names, rounded, exact, saved, read):
    rows = [[*STAY.split(";"), *pair] for pair in zip(rounded, exact, strict=True)]
    assert read(saved(f"start;end;{names}", *rows)).energy_kwh.tolist() == [0.38, 12.649, 8.205]


def test_a_rounded_energy_gives_way_to_the_meter(read):
    content = energies("13;1000;13649", "8;20000;28205", name="Energy (kWh);Meter start/Wh;Meter end/Wh")
    assert read(content).energy_kwh.tolist() == [12.649, 8.205]


def test_a_more_exact_column_of_something_else_is_not_preferred(read):
    content = energies("13;14.107;13.2", "8;9.311;8.4", name="Delivered kWh;Grid energy kWh;Requested kWh")
    assert read(content).energy_kwh.tolist() == [13, 8]


UNIT_PRICES = ["Price/kWh", "Cost per kWh", "Preis pro kWh", "Prix unitaire", "kWh price", "Tariff", "Pris (kr/kWh)"]
RATES = ["VAT rate", "VAT %", "Taux de TVA", "MwSt-Satz", "Price/min", "Fee per hour"]
TOTALS = ["Cost", "Total price", "Amount incl. VAT", "Cost (incl. 20% VAT)", "Energy cost", "Price per session", "Pris"]


def test_only_totals_are_offered_as_the_value(read):
    names = [*UNIT_PRICES, *RATES, "VAT amount", "Prise", "Numéro de prise", "Payment ID", *TOTALS]
    assert read(energies("2;" * len(names) + "5", name=";".join([*names, "kWh"]))).value_candidates == tuple(TOTALS)


@pytest.mark.parametrize(
    ("name", "value"), [*((name, 10) for name in UNIT_PRICES), ("EUR/MWh", 0.01), *((name, 2) for name in TOTALS)]
)
def test_a_unit_price_is_multiplied_by_the_energy_and_a_total_is_not(name, value, read):
    assert read(energies("5000;2", name=f"Wh;{name}"), value=name).value.tolist() == [value]


@pytest.mark.parametrize("name", RATES)
def test_any_other_rate_is_refused_as_the_value(name, refusal):
    assert "is a rate" in refusal(energies("5;2", name=f"kWh;{name}"), value=name)
