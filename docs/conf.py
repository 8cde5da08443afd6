"""The site: python -m sphinx -W docs docs/_build"""

import base64
import io
import re
import shutil
from pathlib import Path

import nbformat
from PIL import Image, ImageOps

import direg_geo  # noqa: F401 (registers the accessors that the reference describes)

project = "direg-geo"
author = "The direg-geo developers"
copyright = f"2026, {author}"

extensions = ["myst_nb", "sphinx_design", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = project
default_role = "literal"
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
nb_execution_mode = "off"  # notebooks/refresh.py stores the outputs
add_module_names = False
autodoc_typehints = "none"
napoleon_use_param = False  # which would repeat the text of "x, y" for each
napoleon_use_rtype = False

_THUMBNAIL = (600, 450)
_EQUATION = re.compile(r"^```math\n([^`]*)```\n(\(eq-[\w-]+\))", re.MULTILINE)


def _thumbnail(notebook: nbformat.NotebookNode) -> Image.Image:
    """The picture of the cell that is tagged "thumbnail"."""
    for cell in notebook.cells:
        for output in cell.outputs if "thumbnail" in cell.metadata.get("tags", []) else []:
            if encoded := output.get("data", {}).get("image/png"):
                picture = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
                return ImageOps.pad(picture, _THUMBNAIL, Image.Resampling.LANCZOS, color="white")
    raise ValueError(
        f"The notebook {notebook.cells[0].source.splitlines()[0]!r} has no thumbnail. "
        'Tag a cell that draws with "thumbnail", and run notebooks/refresh.py.'
    )


def _copy_notebooks(app) -> None:
    """Sphinx reads only below docs/, so put the notebooks and their thumbnails there."""
    copies = Path(app.srcdir) / "notebooks"
    shutil.rmtree(copies, ignore_errors=True)
    copies.mkdir()
    (copies / ".gitignore").write_text("*\n")
    for path in (copies.parents[1] / "notebooks").glob("*.ipynb"):
        notebook = nbformat.reads(path.read_text("utf-8").replace("](../docs/", "](../"), 4)
        _thumbnail(notebook).save(copies / f"{path.stem}.png")
        link = f"{{download}}`{path.name} <../../notebooks/{path.name}>`"
        notebook.cells[0].source += f"\n\nDownload {link}."
        nbformat.write(notebook, copies / path.name)


def _label_equations(app, page: str, source: list[str]) -> None:
    """Turn a block of math that GitHub typesets, and the label below it, into MyST's form."""
    source[0] = _EQUATION.sub(r"$$\n\1$$ \2\n\n\2", source[0])


def setup(app) -> None:
    app.connect("source-read", _label_equations)
    app.connect("builder-inited", _copy_notebooks)
