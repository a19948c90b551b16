"""The backtest as one HTML file, with no script and nothing to fetch."""

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from app.backtest import _glossary, advice, wording
from app.backtest._offers import offers
from app.backtest._understating import handicap
from app.backtest.comparison import Comparison
from app.backtest.history import REASONS, History
from app.backtest.report import charts
from app.backtest.scenario import Scenario


def render_report(title: str, scenario: Scenario, comparisons: list[Comparison]) -> str:
    return _template("report.html").render(
        title=title,
        scenario=scenario,
        comparisons=comparisons,
        reading=_reading(scenario.history),
        cautions=[*scenario.history.warnings, *handicap(scenario.sessions)],
        glossary=_glossary.COLUMNS | _glossary.rows(comparisons[0]),
        offers=offers,
        advice=advice,
        charts=charts,
        wording=wording,
    )


def _template(name: str) -> Template:
    pages = Environment(
        loader=PackageLoader(__name__), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return pages.get_template(name)


def _reading(history: History) -> list[tuple[str, str]]:
    rows = [("File", f"{history.source}; {history.usable:,} usable of {wording.count(history.rows, 'row')}")]
    rows += [("Zone", history.zone.key), *(("Site", site) for site in history.selected_sites)]
    for fact, it in history.columns.items():
        rows.append((f"{fact.replace('_', ' ').capitalize()} column", "; ".join((it.column, *it.how))))
    for label, groups in (("Skipped", history.skipped), ("Worth a look", history.flagged)):
        rows += [(label, wording.rows_cited(REASONS[why], group, history.line_word)) for why, group in groups.items()]
    return rows
