"""Cycle-accurate simulation, compared with the bit-true and float models."""
