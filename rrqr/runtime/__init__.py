"""How the library runs: compilation, its cache, threads and progress."""
