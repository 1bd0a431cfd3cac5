"""Finds a table in delimited text or a workbook, whatever the table means."""
