"""The settings of queues and agents. Each is declared once, as a row of a table.

Reading a file, checking a request, the stored form, export, the chart's schema and the manual's
table all follow from the row.
"""
