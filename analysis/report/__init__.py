"""`report.html`: one page for any sweep, finished or not, that needs no network."""
