"""Tables for the manual. Each is saved in benchmarks/results, and copied from there to the page that shows it.

A page marks the place with `<!-- results/NAME -->` on the line above the table.
"""

import re
from pathlib import Path

RESULTS = Path(__file__).parent / "results"
DOCS = Path(__file__).parents[1] / "docs"
MARKED = re.compile(r"<!-- results/(\w+) -->\n((?:\|.*\n)*)")


def publish(name: str, table: str) -> None:
    print(table, end="\n\n", flush=True)
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.md").write_text(table := table.strip() + "\n")
    for page in DOCS.glob("*.md"):
        text = page.read_text()
        renewed = MARKED.sub(lambda found: f"<!-- results/{name} -->\n{table}" if found[1] == name else found[0], text)
        if renewed != text:
            page.write_text(renewed)
