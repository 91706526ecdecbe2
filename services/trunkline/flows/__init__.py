"""Opening hours, menus and voicemail, and the audio files that they need."""
