"""Results for readers: the audit, tables, figures and the page."""
