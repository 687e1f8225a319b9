"""A plan of routes for those who carry it out: as CSV, GeoJSON, a workbook, or a page with a map."""
