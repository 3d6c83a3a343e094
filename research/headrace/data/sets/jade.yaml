content: Two weekly cases of New Zealand, in test1 and test2
credit: Test cases of the Electric Power Optimization Centre, University of Auckland
repository: EPOC-NZ/JADE.jl
licence: MPL-2.0
pins:
  - commit: 8a6cfe252afb13388a2b2e29f3a346d056625ffb
    folder: test/Input
    files:
      test1/demand.csv: 1b48080e557e5d6f39f4aad794f00eede0f4eb3f30322870c31123be0e2f8818
      test1/fixed_stations.csv: 749817cfb703bc1945187c84102f9bb82294482f4f2f3fbe5c5678fe0349dae2
      test1/hours_per_block.csv: ab8fd57b5919ccc109de6601c4138baefbe6d363dbaaa6c31f56452929066802
      test1/hydro_arcs.csv: 0b7a4291307edd5a27dde5431b645819f669af35b82d22e1b0b4a7667e686684
      test1/hydro_stations.csv: d239eccbb3e378ead9cc68254d0304531f9fccc0b4afc20af431508a918330f1
      test1/inflows.csv: d91d78488286da82cb97846f7ba26403e40fdaecf8580e874a304391c0034d73
      test1/lost_load.csv: fee998fc87e361f9e804fd52fb91722a0cc78232535d2de74120710d2e3f49e9
      test1/reservoir_limits.csv: 3c1a0e70886292746bc38e8f4905314a009637fc3bcfbdce395e9c568e9a9af6
      test1/reservoirs.csv: 4dffefa99a5db13b085f9f26b0df23a2d9b5723995fc588b6e4aa63e7929d5d7
      test1/run.csv: dc9927f39d3ac49918bd49f668fe29e7139b74ef6ff5d82cd1420ef8dada068e
      test1/run2.csv: a41b7dc9eddabbc7800a3d42e052d81a883fff166de804cec0641d480b93d875
      test1/run3.csv: 3f719c6e1cc8f981e742c3a8ecaedac09298f7f2ff00aef06dde5f371ca9a4ee
      test1/run4.csv: 0e97ff3ae340cd6105f2006d055e0572d4431c65077086663554c566b9771449
      test1/station_outages.csv: 261f4ea25d48c466b834b08ae65549f1b545cea86d681fe8ed0c19430a5b43e4
      test1/terminal_water_value.csv: 9ac3722b64eeead080b0ac54555bb7b78d83996b18f5252cfed52a01317966f2
      test1/thermal_fuel_costs.csv: cfcfe6d96a42910a6e453e74e57612620d950cd2c68c6c3c1e2ec8fb0956e1e3
      test1/thermal_stations.csv: ef9b1fbf01822a5dd6c096abf17987b09cc007c1b1693f30e9170ceea5fa39f2
      test1/transition.csv: 9139fc8940e9201ef0a91f72930c8fea1ac103a0cc316cf2ecb61f16d4770275
      test1/transmission.csv: 1d2650907e2fdaab42b2e35a2b9588006f6f4b4ac9495ab04d0799b96a421afc
      test1/transmission_outages.csv: 65aaa4729c4c2cc98b71546fb8ca40bca52df8dda59e5ddec4463e6bbbd8fac0
      test1/trib_factors.csv: 37530da7a42ff8fbae90201032acd86e25e8d18ef0335028e319da63e78604a7
      test2/demand.csv: e308837c662e9c436442cf954bd9dbd18e056b0d686360aaee1a9f845602c6e3
      test2/fixed_stations.csv: 22b646d119fc2b0ff28a5af4548142a0b574b3148dad70fceb58acb0d345b840
      test2/hours_per_block.csv: 4f14b0ef79af6e461a1ffd250ebd51db189e5b7932f3338ae2569e86dc36eb58
      test2/hydro_arcs.csv: cae147b3f81106cb0905dad3a4ba9847fe2eeac08437175041ed5647dd4dad35
      test2/hydro_stations.csv: 4d1543bcbd4994972884fc44f2b700cbffa6d183a7c01b8c9bccf9c516c45538
      test2/index.csv: 68da4c3a1df92ef0c5ee7f41207f06c6c6620d7b7d44f59aaab1b835ac77ec75
      test2/inflows.csv: f12fe289d03145d841ff6f107bd9efe70eea7b6faa17f4d743ecf1033a3d185d
      test2/lost_load.csv: 009ee7dff2f2b47b207121bc62436635481e8e4670f901c8ae6e4fdf7ae96623
      test2/reservoir_limits.csv: b3a7ac03cbd3c35d2715f554b3035845bdde1d00117b9d6ee322b1d2b54763d8
      test2/reservoirs.csv: 52156cda88b2aff28745bc5e414e67576670f631c8480cab2f6b965e3257e53c
      test2/run.csv: 5c8078a55f7bf6516cf177baadcb6db4074b976f248031b1e53cad72e401f495
      test2/station_outages.csv: abae8aef7b43ba1f25ae68915fe0b641354bd0601d4e088bea2ec9461256a3fc
      test2/terminal_water_value.csv: 6d1d437a4b96563c6e0e61d54ec3276b12329db21d06f1ea3a75b30f31f70257
      test2/thermal_fuel_costs.csv: c99fb59ffd1d45ef3b5c3b163baae75783433456d9ccfbff6f46abe0ce2f3e6c
      test2/thermal_stations.csv: ef598536f1ec309b93a70f70a8720c88436fca6c80b54b8f0491b57244e37054
      test2/transmission.csv: fa1f99e62d70a1b285606a447fcc8c43a86badf8142b7d9c163a5e5531ec131d
      test2/transmission_outages.csv: 0293ebb92b780f9adc4a9fe1167a1799a5b66c58bb0e83852aaff1ae02b3ab8e
