"""The media service: it carries RTP as the switch orders, and has no rule about who hears whom."""
