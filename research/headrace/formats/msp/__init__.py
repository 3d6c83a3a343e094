"""MSPFormat, the pair of files in which the library MSPLib keeps a problem."""
