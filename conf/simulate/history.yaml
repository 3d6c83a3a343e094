# Record every stage along the historical record, one path per starting year.
source: history
