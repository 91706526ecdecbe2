"""Sound as data: its codecs and files, speech, and where it is kept."""
