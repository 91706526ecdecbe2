"""What the gateway knows of carriers, and how it calls them and keeps in touch with them."""
