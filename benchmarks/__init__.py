"""Long simulations and timings: run by hand, never by the tests."""
