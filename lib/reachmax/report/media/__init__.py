"""The report and the workbook of a media plan, which call a source a line and the current plan today's."""
