"""Run the replicates of simulation studies, and summarise their results."""
