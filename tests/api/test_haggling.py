"""A car cannot win its place at one value and keep it at a lower one."""

import pytest

from tests.api.garage import L, U


@pytest.mark.parametrize("partial_admission", [False, True])
def test_a_forecast_station_does_not_let_a_full_slot_be_amended_down_to_the_least_value(garage, partial_admission):
    garage.open_with_a_forecast(capacity_kw=10, charger=None, phi=1, partial_admission=partial_admission)
    ids = [garage.plug(f"car{n}", 1, 37, U, arrival=36)["id"] for n in range(10)]
    replies = [garage.patch(f"/requests/{id}", json={"value_per_kwh": L}) for id in ids]
    assert {reply.status_code for reply in replies} <= {200, 409}
    assert sum(record["promised_kwh"] for record in map(garage.record, ids) if record["value_per_kwh"] == L) < 9
