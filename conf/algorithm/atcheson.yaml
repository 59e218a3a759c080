# The paper's algorithm. The other packaged ones need no file: see conf/__init__.py.
name: atcheson
