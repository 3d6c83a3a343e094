"""The studies, each as NAME.yaml beside what is its own in NAME.py, and the benchmark."""
