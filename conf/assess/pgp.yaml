# The policy's cost on the true process.
method: pgp
