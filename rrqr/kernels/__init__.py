"""Compiled building blocks that kernels in other files may call. An edit here renews the cache of every kernel."""
