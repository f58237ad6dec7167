"""The benchmark. Start it with scripts/benchmark."""
