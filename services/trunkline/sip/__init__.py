"""The SIP gateway: an ordinary client of the public API, which also carries the audio."""
