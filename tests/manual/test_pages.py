"""The manual's links lead somewhere, and its tables have all that the service knows."""

import re
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
SPEC = yaml.safe_load((ROOT / "openapi.yaml").read_text())


def first_cells(page):
    return sorted(re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/reference" / page).read_text(), re.M))


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_one_table_has_every_parameter():
    parameters = SPEC["paths"]["/v1/jobs"]["post"]["parameters"]
    assert first_cells("parameters.md") == sorted(own["name"] for own in parameters if own["in"] == "query")


def test_one_table_has_every_warning():
    assert first_cells("warnings.md") == sorted(SPEC["components"]["schemas"]["WarningCode"]["enum"])


def test_every_error_is_explained():
    page = (ROOT / "docs/reference/api.md").read_text()
    assert [code for code in SPEC["components"]["schemas"]["ErrorCode"]["enum"] if f"`{code}`" not in page] == []


def test_every_link_leads_somewhere():
    broken = []
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
