"""How SIP messages travel. Nothing above this knows of sockets."""
