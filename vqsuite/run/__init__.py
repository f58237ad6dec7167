"""The one way to run: a ``Request`` says what is wanted, and a ``Run`` wires media, alignment and engine."""
