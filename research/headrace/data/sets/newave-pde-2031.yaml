content: A NEWAVE deck of the ten-year expansion plan
credit: EPE data
repository: dumqp/TCC_Newave_PowerBI
licence: not known
by_hand: Copy the files of the deck of the plan for 2031.
