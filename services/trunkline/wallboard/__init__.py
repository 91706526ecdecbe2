"""The wallboard: a web page, and the client of the public API that feeds it."""
