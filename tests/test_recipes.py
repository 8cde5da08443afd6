"""The recipes of docs/recipes.md, run as the page gives them, do what it says."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from direg_geo import open_sample, open_stack, simulate

PAGE = (Path(__file__).parents[1] / "docs/recipes.md").read_text("utf-8")
BLOCKS = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def recipe(word, **names):
    """Run the one block that holds the word on other data, and give the names that it leaves."""
    (block,) = (text for text in BLOCKS if word in text)
    names |= {"np": np, "xr": xr}
    exec(block, names)
    return names


def iberia(real_data, name):
    return open_stack(real_data / "iberia" / f"{name}_1983_2002.nc").pr.load()


def test_a_model_keeps_its_own_cells_and_only_those_that_were_observed():
    model = open_sample().air_temperature[:4].rename(latitude="lat", longitude="lon")
    coarse = model.isel(lat=slice(9, 28, 3), lon=slice(None, None, 3))
    observed = coarse.where(coarse.lon < coarse.lon[8])
    masked = recipe("seen =", model=model, observed=observed)["masked"]
    assert masked.sizes == model.sizes
    assert masked.dropna("lat", how="all").dropna("lon", how="all").equals(model[:, 9:28, :23])


def test_the_forms_of_rain_keep_gaps_and_give_dry_days_one_rank():
    rain = 8 * simulate("elliptic", n=300, shape=(12, 12), seed=0).clip(0)
    rain[:, :3, :3] = rain[:10, 8, 8] = np.nan
    forms = recipe("rankdata", rain=rain.transpose("y", "time", "x"))["forms"]
    for form in forms.values():
        assert (form.isnull() == rain.isnull()).all()
    place = {"y": 8, "x": 8}
    np.testing.assert_array_equal(forms["ranks"][place], rain[place].to_series().rank())


def test_the_mask_serves_a_rotated_pole(real_data):
    model, observed = iberia(real_data, "racmo"), iberia(real_data, "eobs")
    masked = recipe("seen =", model=model, observed=observed)["masked"]
    whole, land, seen = (rain.direg.correlation_length() for rain in (model, masked, observed))
    assert whole.direg.compare(seen).differs
    assert not land.direg.compare(seen).differs


def test_roots_and_ranks_of_iberian_rain_reach_farther(real_data):
    """The figures of docs/measured/lengths.md."""
    lengths = recipe("rankdata", rain=iberia(real_data, "eobs"))["lengths"]
    along = {name: found.length_along.item() for name, found in lengths.items()}
    stated = {"raw": 442, "roots": 581, "ranks": 630, "wet days": 529, "wettest 5%": 253}
    assert along == pytest.approx(stated, rel=0.02)
    assert all(found.status == 0 for found in lengths.values())
