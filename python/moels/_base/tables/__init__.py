"""Any table (delimited text, a workbook or a data frame) as a header and rows of cells."""
