"""The paper: its data, simulations, tables, figures and audit. The method never imports this."""
