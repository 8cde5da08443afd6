"""The masks and covariates that `direg fill` is given."""

from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from direg_geo import io
from direg_geo.cli.options import CommandRequest
from direg_geo.geometry.grid import gridded_variables
from direg_geo.labels.field import choose_variable


@dataclass(frozen=True)
class NamedField:
    """What an option names: `FILE`, `FILE:VARIABLE`, or a variable of the command's own files."""

    option: str
    file: str | None
    variable: str | None

    @classmethod
    def of(cls, option: str, given: str) -> "NamedField":
        file, _, variable = given.rpartition(":")
        if _names_files(given) and not (file and _names_files(file) and not Path(given).exists()):
            return cls(option, given, None)
        return cls(option, file or None, variable)

    def open(self, request: CommandRequest, own: xr.Dataset) -> xr.DataArray:
        if self.file is None:
            if self.variable not in own.variables:
                raise ValueError(
                    f"{self.option} {self.variable} is neither a file nor one of the variables "
                    f"{list(own.data_vars)}. Give FILE, FILE:VARIABLE or a variable's name."
                )
            return own[self.variable]
        dataset = io.open_stack(self.file, bbox=request.opening["bbox"])
        if self.variable is None and len(names := gridded_variables(dataset)) > 1:
            raise ValueError(
                f"{self.file} has several variables: {names}. Choose one, as in "
                f"{self.option} {self.file}:{names[0]}."
            )
        return choose_variable(dataset, self.variable)


def _names_files(text: str) -> bool:
    return Path(text).expanduser().exists() or not set("/\\*.").isdisjoint(text)
