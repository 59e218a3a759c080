name: file
_target_: rrqr.experiments.recipes.from_file
path: ???
# The options of `rrqr factor`; see docs/files.md.
columns: null
drop: null
header: null
delimiter: null
decimal: null
encoding: null
skip_rows: null
key: null
skip_footer: null
header_rows: null
missing: null  # a code such as -999, or a list of them
ignore_flags: false
