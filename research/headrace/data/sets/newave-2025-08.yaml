content: The NEWAVE deck of August 2025, whose first year is by plant
credit: CCEE data
repository: hugomontan/newave_agent
licence: none stated
by_hand: Copy the files of decks/NW202508.
