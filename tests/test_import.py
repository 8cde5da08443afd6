import subprocess
import sys

import pytest


def run(script):
    done = subprocess.run([sys.executable, "-W", "error", "-c", script], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_importing_loads_nothing_that_xarray_does_not():
    run("""
import sys, xarray
before = set(sys.modules)
import direg_geo
assert set(sys.modules) - before <= {"direg_geo", "importlib.util", "importlib._abc"}
assert set(direg_geo.__all__) <= set(dir(direg_geo))
assert direg_geo.__version__[0].isdigit()
assert issubclass(direg_geo.methods.smooth.NoModelWarning, UserWarning)
""")


@pytest.mark.parametrize("first", ["pass", "import rioxarray, direg_geo.accessor"])
def test_the_accessors_appear_on_first_use_and_without_a_warning(first):
    run(f"""
import warnings, xarray as xr, direg_geo
warnings.resetwarnings()
warnings.simplefilter("error", xr.core.extensions.AccessorRegistrationWarning)
{first}
assert xr.DataArray([1]).rio.crs is None
assert xr.Dataset().direg.angle.__doc__ and xr.DataArray.direg.smooth.__doc__
""")


@pytest.mark.parametrize(
    "use", ["xr.DataArray([1]).direg", "xr.Dataset().direg", "direg_geo.simulate"]
)
@pytest.mark.parametrize("kind", ["AttributeError", "ImportError", "TypeError"])
def test_a_failure_to_import_shows_its_cause(use, kind):
    run(f"""
import sys, xarray as xr, direg_geo

class Broken:
    def find_spec(self, name, *_):
        if name == "direg_geo.core":
            raise {kind}("a library has lost a name")

sys.meta_path.insert(0, Broken())
try:
    {use}
except (ImportError, TypeError) as error:
    assert "a library has lost a name" in str(error)
else:
    sys.exit("no error")
""")
