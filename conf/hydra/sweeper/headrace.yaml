_target_: hydra_plugins.headrace_sweeper.sweeper.HeadraceSweeper
max_batch_size: null
params: null
