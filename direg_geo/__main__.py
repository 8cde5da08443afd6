"""`python -m direg_geo` is the `direg` command."""

from direg_geo.cli import main

if __name__ == "__main__":
    main(prog_name="direg")
