"""`python -m rrqr` is the `rrqr` command."""

import runpy

runpy.run_module("rrqr.experiments", run_name="__main__")
