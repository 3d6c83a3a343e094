content: A NEWAVE deck of January 2021, a dry start
credit: ONS data
repository: rjmalves/encadeador-pem
licence: none stated
by_hand: >-
  Copy the files of tests/_arquivos/casos/2021_01_rv0/newave. In arquivos.dat, name vazpast.dat as the file of the hydrological
  trend. Take patamar.dat from the deck of January 2021 in https://github.com/rjmalves/eolicas-newave-deck (GPL-3.0).
