"""The low-rank methods that go beyond choosing columns."""
