"""Who may do what: tokens, their grants, and the rule for each RPC."""
