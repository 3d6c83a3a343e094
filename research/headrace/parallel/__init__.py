"""A serial and an MPI communicator behind one small interface."""
