content: Test problems in MSPFormat
credit: Problems of MSPLib
repository: bonnkleiford/MSPLib-Library
licence: none stated
by_hand: >-
  For 17.zip, unpack 0_MSPFormat_Files/Problem_17.tar.gz, and zip (17_0)_100.problem.json with its lattice. Only tests need more:
  07.zip, 14.zip and 15.zip, problem 15 as StochOptFormat, and hydro_thermal and electric from the tests of odow/SDDP.jl (MPL-2.0).
