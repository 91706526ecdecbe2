"""Celery fires every timer: a countdown task for each time slot, and a sweep each second."""
