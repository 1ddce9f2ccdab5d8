"""Archives, delimited text, workbooks and frames to grids of cells."""
