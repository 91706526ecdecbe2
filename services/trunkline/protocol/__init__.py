"""What services say to each other: messages, addresses, and the tables of settings and verbs."""
