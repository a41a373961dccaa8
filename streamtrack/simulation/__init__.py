"""Seeded encounters with known truth: the paper's scenario, and whales swimming past a seafloor array."""

from streamtrack.simulation.paper import paper_scenario
from streamtrack.simulation.realistic import realistic_scenario
from streamtrack.simulation.scene import Origin, Simulation

__all__ = ["Origin", "Simulation", "paper_scenario", "realistic_scenario"]
