"""The SIP gateway. Only `service.py` and `transport.py` do I/O."""
