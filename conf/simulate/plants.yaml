# Record every stage of an aggregate policy on the case's single plants, along paths of the true process.
source: plants
