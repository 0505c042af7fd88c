"""From the bytes of a text file or workbook to the rows, header and numbers of a table."""
