from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

from direg_geo import open_result, simulate
from direg_geo.cli import main


def direg(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.fixture(autouse=True)
def given(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth = simulate("elliptic", n=4, shape=(20, 24), seed=0).drop_attrs(deep=False)
    seen = truth.where(np.random.default_rng(0).random(truth.shape) > 0.1).where(truth.x > 0.1)
    dataset = xr.Dataset({"sst": seen, "sea": (truth.x > 0.05) & (truth.y >= 0)})
    dataset.astype("float32").to_netcdf("sst.nc")
    truth.rename("model").to_netcdf("model.nc")
    return dataset.astype("float32").assign(model=truth)


def test_it_writes_what_the_method_gives(given):
    done = direg("fill sst.nc --mask sea --covariate model.nc:model --error -o out.nc")
    assert done.exit_code == 0 and done.stderr.endswith("Wrote out.nc\n")
    assert "Warning" not in done.stderr
    expected = given.direg.fill(mask="sea", covariates="model", error=True)[["sst", "sst_error"]]
    xr.testing.assert_allclose(xr.load_dataset("out.nc"), expected, atol=1e-4)
    direg("fill sst.nc --var sst --mask all --members 2 --seed 0 -o all.nc")
    assert xr.load_dataset("all.nc").sst.count() == 2 * given.sst.size


def test_it_prints_and_saves_scores():
    lines = (
        direg("fill sst.nc --var sst --cross-validate -o scores.nc")
        .stdout.split("\n\n")[1]
        .splitlines()
    )
    assert [line.split()[0] for line in lines[1:]] == [
        "estimator",
        "fill",
        "linear_in_time",
        "cell_mean",
    ]
    assert float(lines[2].split()[1]) == pytest.approx(
        open_result("scores.nc").rmse[0].item(), rel=0.01
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "Say where"),
        ("-o out.csv", "cannot hold a raster"),
        ("-o out.nc --anomalies", "no --anomalies"),
        ("-o out.nc --mask land", "neither a file nor"),
        ("-o out.nc --covariate sst.nc", "as in --covariate sst.nc:sst"),
        ("-o out.nc --mask model.nc", "--mask holds"),
        ("-o model.nc --covariate model.nc", "model.nc"),
        ("--cross-validate --members 2", "leave --members out"),
    ],
)
def test_bad_options_are_refused(options, words):
    before = Path("model.nc").read_bytes()
    done = direg(f"fill sst.nc --var sst {options}")
    assert done.exit_code and words in done.stderr
    assert not list(Path().glob("out*")) and Path("model.nc").read_bytes() == before


def test_smooth_does_not_warn_of_its_own_model():
    assert "Warning" not in direg("smooth sst.nc --var sst --fill -o out.nc").stderr
