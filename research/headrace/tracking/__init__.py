"""MLflow, the console and run folders."""
