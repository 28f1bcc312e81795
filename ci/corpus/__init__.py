"""Real programs to measure lock2race on. Run as `python3 -m ci.corpus`."""
