"""Run the notebooks again, and store them with their outputs and small pictures.

    DIREG_DATA=FOLDER python notebooks/refresh.py [NOTEBOOK ...]

FOLDER holds prism_annual_ppt/. A notebook that fails, warns or prints a path is left as it was.
"""

import argparse
import base64
import io
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import nbclient
import nbformat
from nbformat import NotebookNode
from PIL import Image

FOLDER = Path(__file__).resolve().parent
WIDEST = 880  # pixels: a little more than a page of the site shows
MOST_BYTES = 600_000  # of a notebook, since git keeps every version
_ENVIRONMENT = {
    "DASK_DIREG__PROGRESS": "False",  # each line would leave an empty output
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "PYTHONWARNINGS": "ignore:IProgress not found",  # said by tqdm, if an xarray plugin imports it
}


def executed(path: Path) -> NotebookNode:
    """The notebook with fresh outputs, from a run in an empty folder."""
    notebook = nbformat.read(path, as_version=4)
    environment = os.environ | _ENVIRONMENT
    if data := environment.get("DIREG_DATA"):
        environment["DIREG_DATA"] = str(Path(data).resolve())
    client = nbclient.NotebookClient(notebook, record_timing=False, coalesce_streams=True)
    with tempfile.TemporaryDirectory() as empty:
        client.execute(cwd=empty, env=environment)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    return notebook


def outputs(notebook: NotebookNode) -> Iterator[NotebookNode]:
    for cell in notebook.cells:
        yield from cell.get("outputs", [])


def pictures(notebook: NotebookNode) -> list[NotebookNode]:
    return [output for output in outputs(notebook) if "image/png" in output.get("data", {})]


def blemishes(notebook: NotebookNode) -> list[str]:
    """The outputs that a reader should not see: warnings, progress bars, local paths and NaN."""
    unwanted = ["\r", *(f"{top}{os.sep}" for top in (Path.home(), tempfile.gettempdir(), FOLDER))]
    pattern = re.compile("|".join([r"\bnan\b", *map(re.escape, unwanted)]))
    found = []
    for output in outputs(notebook):
        text = output.get("text") or output.get("data", {}).get("text/plain", "")
        if output.get("name") == "stderr" or pattern.search(text):
            found.append(text)
    return found


def shrunk(encoded: str) -> str:
    """A PNG in base 64, no wider than `WIDEST` and in 256 colours."""
    picture = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
    picture.thumbnail((WIDEST, picture.height), Image.Resampling.LANCZOS)
    small = io.BytesIO()
    # Median cut would spend the palette on the background, and discolour small marks.
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(small, "PNG", optimize=True)
    return base64.b64encode(small.getvalue()).decode("ascii")


def refresh(path: Path) -> None:
    if "DIREG_DATA" in path.read_text("utf-8") and not os.environ.get("DIREG_DATA"):
        raise ValueError(
            "it is stored with PRISM's results, and DIREG_DATA is not set. "
            "Set it to the folder that holds prism_annual_ppt."
        )
    notebook = executed(path)
    if found := blemishes(notebook):
        raise ValueError(f"it shows a warning, a progress bar, a path or NaN. Mend {found[0]!r}.")
    for output in pictures(notebook):
        output.data["image/png"] = shrunk(output.data["image/png"])
    content = f"{nbformat.writes(notebook)}\n".encode()
    if len(content) > MOST_BYTES:
        raise ValueError(f"{len(content):,} bytes is over {MOST_BYTES:,}. Draw fewer pictures.")
    part = path.with_suffix(".part")
    part.write_bytes(content)
    part.replace(path)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("notebooks", nargs="*", type=Path, help="all of them by default")
    failed = False
    for path in parser.parse_args(arguments).notebooks or sorted(FOLDER.glob("*.ipynb")):
        try:
            refresh(path)
            print(f"{path.name}: {path.stat().st_size // 1000} kB")
        except (OSError, ValueError, nbclient.exceptions.CellExecutionError) as error:
            print(f"{path.name} is unchanged: {error}", file=sys.stderr)
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
