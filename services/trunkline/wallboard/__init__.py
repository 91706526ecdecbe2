"""The wallboard and the agent's desk: two pages, and the client of the public API behind them."""
