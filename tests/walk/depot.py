"""One station behind the API's own input and output, with no server. It can be made to load itself from its rows."""

from types import SimpleNamespace

import orjson

from app.charging._posted import Posted
from app.charging._signs import Signs
from app.charging._tariff import month_around
from app.charging._thrift import Thrift
from app.charging.booking import Reading
from app.charging.metering import Implausible
from app.charging.records import Pledges
from app.charging.station import Refused, Station
from app.schemas import views
from app.schemas._prices import PostedPrices
from app.schemas._site_readings import SiteReading
from app.schemas.problems import Problem
from app.schemas.requests import Amendment, ChargeRequest
from app.schemas.stations import CapacityLimits, StationSettings
from app.service import _connectors
from app.service._bookkeeping import with_peak
from app.service.requests import _amended
from app.store import rows
from app.store._other_loads import building_document, building_from


def as_stored(document):
    return orjson.loads(orjson.dumps(document, default=list))


class Depot:
    def __init__(self, settings, prices, now):
        self.settings = StationSettings(**settings)
        self.live, self.rows = Station(self.settings.terms(), prices, now=now), {}
        self._loaded = {}  # what each row reads back as

    def do(self, now, action, *arguments):
        """What the call answered, the entries that it added to the feed, and the records that it wrote."""
        self.live.advance(now, punctual=True)
        try:
            answer = getattr(self, action)(*arguments)
        except (Problem, Refused, Implausible) as refusal:
            answer = type(refusal)
        feed = [
            {**views.request_record("", it.booking, it.at), "request_id": it.booking.id, "at": views.stamp(it.at)}
            for it in self.live.changes
        ]
        for id, booking in self.live.touched.items():
            row = rows.new_booking_row("", booking)
            self.rows[id] = as_stored(row | {"reservation": None}) | {"reservation": row["reservation"]}
            self._loaded[id] = rows.booking_from(SimpleNamespace(**self.rows[id]))
        self.live.stored()
        return answer, feed

    def restart(self):
        live, pledges = self.live, self.live.pledges
        open_ids = [id for id, row in self.rows.items() if max(row["ends_at"] or 0, row["open_until"] or 0) > live.now]
        self.live = Station(
            live.terms,
            live.prices,
            now=live.now,
            bookings=list(map(self.stored, open_ids)),
            pledges=pledges and Pledges(**as_stored(pledges._asdict())),
            revise_at=live.revise_at,
            cuts=live.cuts,
            search=live.search,
            settled_at=live.settled_at,
            building=building_from(as_stored(building_document(live.building))),
            market=live.market._replace(posted=Posted(live.market.posted.steps)),
        )

    def booking(self, id):
        return self.live.touched.get(id) or self.live.bookings.get(id) or self.stored(id)

    def stored(self, id):
        return self._loaded[id]

    def record(self, id):
        return views.request_record("", self.booking(id), self.live.now)

    def wait(self):
        return None

    def request(self, body):
        asked = ChargeRequest(**body)
        if asked.connector:
            _connectors.admit(self, asked.id, "", asked)
            return
        request, charger = asked.resolve(self.settings, now=self.live.now, value=asked.value)
        quote = self.live.preview(request, charger)
        booking = self.live.admit(asked.id, "", request, charger)
        assert (quote.decision, quote.promised) == (booking.decision, booking.promised)
        if not self.settings.settle_seconds:  # then the first seconds wait for whoever has to give way
            assert quote.schedule == booking.target

    def take_over(self, body):
        booking = _connectors.take_over(self, ChargeRequest(**body))
        return booking and booking.id

    def cancel(self, id):
        if self.booking(id).status_at(self.live.now) == "admitted":
            self.live.end(self.booking(id), "cancelled")

    def finish(self, id, kwh):
        reading = None if kwh is None else Reading(self.live.now, round(kwh * 3.6e6))
        self.live.finish(self.booking(id), reading)

    def meter(self, id, at, kwh):
        self.live.meter(self.booking(id), Reading(at, round(kwh * 3.6e6)))

    def report(self, id, state):
        self.live._observe(self.booking(id), Signs(self.live.now, state), None)

    def read_meters(self, body, forecasts):
        live = self.live
        building = live.building.after(
            live.terms, SiteReading(**body).figures(live.terms), None, live.now, live.bookings.values()
        )
        if forecasts:
            typical = tuple(amount - 15_000 for amount in forecasts)
            tracks = {place: it._replace(usual=forecasts, typical=typical) for place, it in building.tracks.items()}
            building = building._replace(tracks=tracks)
        live._follow(building)

    def learn(self, thrift):
        self.live.reprice(self.live.prices._replace(thrift=Thrift.from_dict(as_stored(thrift.as_dict()))))

    def post_prices(self, body):
        live = self.live
        steps = PostedPrices(**body).steps(live.terms.zone, now=live.now, value_per_kwh=live.terms.high)
        live._take_market(live.market._replace(posted=live.market.posted.updated(steps)))

    def pay_for_peak(self, watts):
        live = self.live
        live._take_market(with_peak(live.market, month_around(live.now, live.terms.zone)[0], watts))

    def confirm(self, id, revision):
        self.live.confirm(self.booking(id), revision)

    def amend(self, id, body):
        booking, amendment = self.booking(id), Amendment(**body)
        if booking.connector:
            _amended(self, booking, amendment, [])
            return
        request = amendment.applied_to(booking.request, self.live.terms.zone, now=self.live.now)
        self.live.amend(
            booking, *amendment.placed(request, booking.charger, self.settings), again=amendment.states_terms
        )

    def limit(self, limits):
        self.live.limit(CapacityLimits(limits=limits).resolve(self.live.terms.zone, self.settings))

    def configure(self, settings):
        amendments = _connectors.rewired(self, new := StationSettings(**settings))
        self.settings = new
        self.live.reconfigure(self.settings.terms(self.live.terms.limits), self.live.prices)
        _connectors.apply(self.live, amendments)
