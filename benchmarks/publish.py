"""Write the saved results into the pages: `python -m benchmarks.publish`.

A page asks for a table by the two lines below, and all between them is replaced.

    <!-- table: NAME -->
    <!-- end of table -->

NAME is "headline", "losses", "machine", a file in `races`, or a study.
"""

import re
from pathlib import Path

from . import tables
from .race import RACES
from .races import HEADLINE
from .results import PUBLISHED, Run

ROOT = Path(__file__).parents[1]
REPORT = ROOT / "benchmarks" / "README.md"
PAGES = [ROOT / "README.md", REPORT, *sorted(ROOT.glob("docs/*.md"))]
CHART = ROOT / "docs" / "ratios.png"
PLACE = re.compile(r"(<!-- table: (.*?) -->\n).*?(<!-- end of table -->)", re.DOTALL)


def results_of(run, table):
    results = [run.races[name] for name in RACES if name in run.races]
    return [result for result in results if result.table == table]


def lines_of(run, table):
    if table == "machine":
        note = tables.second_processor_lines(run.second_processor, run.races.values())
        return tables.machine_lines(run.machine) + note
    if table == "headline":
        rows = [
            tables.headline_row(work, run.races[name])
            for name, work in HEADLINE.items()
        ]
        results = [run.races[name] for name in HEADLINE]
        note = tables.second_processor_lines(run.second_processor, results)
        return tables.header(tables.HEADLINE_COLUMNS) + rows + note
    if table == "losses":
        results = against_others(run)
        note = tables.second_processor_lines(run.second_processor, results)
        return tables.header(tables.LOSS_COLUMNS) + tables.loss_rows(results) + note
    if table in run.studies:
        return run.studies[table]
    rows = [
        row for result in results_of(run, table) for row in tables.full_rows(result)
    ]
    if not rows:
        return ["This table was not measured."]
    return tables.header(tables.FULL_COLUMNS) + rows


def with_tables(text, run):
    def fill(place):
        opening, table, closing = place.groups()
        return "\n".join([opening, *lines_of(run, table), "", closing])

    return PLACE.sub(fill, text)


def against_others(run):
    """Return the races against others than repsim, in the order of the report."""
    places = PLACE.findall(REPORT.read_text(encoding="utf-8"))
    results = [result for _, table, _ in places for result in results_of(run, table)]
    return [result for result in results if result.peers and result.table != "scaling"]


def main():
    from .chart import draw

    run = Run.load(PUBLISHED)
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        filled = with_tables(text, run)
        if filled != text:
            page.write_text(filled, encoding="utf-8")
            print(f"Wrote the tables of {page.relative_to(ROOT)}")
    draw(against_others(run), CHART)
    print(f"Drew {CHART.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
