# Keep the newest cuts of each stage.
_target_: headrace.KeepLast
count: 200
