content: A NEWAVE deck of January 2021 with wind farms
credit: A NEWAVE deck
repository: rjmalves/eolicas-newave-deck
licence: GPL-3.0
by_hand: Copy the files of the deck of January 2021 that has eolica-cadastro.csv.
