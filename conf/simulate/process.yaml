# Record every stage along paths of the true process.
source: process
