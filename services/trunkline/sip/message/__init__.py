"""SIP and SDP as text. Reading any input takes time in proportion to its length."""
