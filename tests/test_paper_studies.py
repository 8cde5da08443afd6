import runpy
from pathlib import Path

import pytest

RECIPE = Path(__file__).parents[1] / "data_recipes" / "paper_studies.py"


@pytest.fixture(scope="module")
def main():
    return runpy.run_path(str(RECIPE))["main"]


def test_the_simulated_studies_run_at_toy_size(main, tmp_path, capsys):
    main(["--toy", "--data", str(tmp_path)])
    printed = capsys.readouterr().out
    assert printed.count("\n| --- |") == 4
    assert "Left out: --data holds no prism_sierra_ppt.nc." in printed
    assert "nan" not in printed


def test_the_manual_holds_the_tables_from_real_files(main, real_data, capsys):
    main(["--only", "prism", "reference", "--data", str(real_data)])
    rows = [row for row in capsys.readouterr().out.splitlines() if row.startswith("|")]
    assert len(rows) == 16
    page = (RECIPE.parents[1] / "docs/measured/paper.md").read_text(encoding="utf-8")
    assert not [row for row in rows if row not in page]
