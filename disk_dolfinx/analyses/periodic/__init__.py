"""Periodic orbits at finite amplitude: backbones and the nonlinear response."""
