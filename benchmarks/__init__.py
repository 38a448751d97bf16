"""The service beside Optuna and a bare route: `python -m benchmarks [SECTION...]`, from the top of a clone."""
