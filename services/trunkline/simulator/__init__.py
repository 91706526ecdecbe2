"""Simulated subscribers, who use a switch through its public API and check what they see."""
