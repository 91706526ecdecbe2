"""Agents, each the one authority on itself, and supervisors."""
