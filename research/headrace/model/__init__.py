"""A multistage LP as arrays, the builder that makes one, and the process it runs on."""
