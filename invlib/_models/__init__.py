"""The parts of the ready-made models that have no import path of their own."""
