"""A browser's end: ICE-lite, and DTLS for the keys of its SRTP."""
