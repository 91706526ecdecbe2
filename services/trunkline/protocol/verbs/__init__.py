"""What a phone can do with its call, and what an agent can ask for. Each verb is a row of a table.

Its RPC, its access rule, its place on the stream, its command, its line in a scenario, its command
on the bus and the page's request all follow from the row.
"""
