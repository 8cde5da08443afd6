"""Each equation of docs/theory.md leads to its functions, and each of them leads back."""

import pkgutil
import re
from pathlib import Path

import pytest

import direg_geo

PAGE = (Path(__file__).parents[1] / "docs" / "theory.md").read_text("utf-8")
CAPTIONS = re.findall(r"^```math\n[^`]*```\n\((eq-[\w-]+)\)(.*)", PAGE, re.MULTILINE)
FUNCTIONS = {label: re.findall(r"`([\w.]+)`", caption) for label, caption in CAPTIONS}
CITATION = re.compile(r":eq:`([^`]+)`")


def test_every_equation_has_a_label_of_its_own_and_a_function():
    assert len(FUNCTIONS) == PAGE.count("```math") > 0
    assert not [label for label, names in FUNCTIONS.items() if not names]


@pytest.mark.parametrize(
    ("label", "name"), [(label, name) for label, names in FUNCTIONS.items() for name in names]
)
def test_the_function_beside_an_equation_cites_it(label, name):
    function = pkgutil.resolve_name(f"direg_geo.{name}")
    assert label in CITATION.findall(function.__doc__ or "")


def test_every_equation_that_the_source_cites_exists():
    paths = Path(direg_geo.__file__).parent.rglob("*.py")
    cited = {label for path in paths for label in CITATION.findall(path.read_text("utf-8"))}
    assert cited == set(FUNCTIONS)


def test_the_references_are_the_works_that_the_page_cites():
    text, references = PAGE.split("## References")
    listed = re.findall(r"^- (?:von )?(\w+),.*?\((\d{4})\)", references, re.MULTILINE)
    assert len(listed) == references.count("\n- ")
    cites = r"{}[^().]*(?:et al\.)?[^().]*\(?{}"
    assert not [work for work in listed if not re.search(cites.format(*work), text)]
    assert set(re.findall(r"\b(?:19|20)\d\d\b", text)) == {year for _, year in listed}
