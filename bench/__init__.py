"""Benchmarks of gpucal. Run each from the repository root, as `python -m bench.calibrate`."""
