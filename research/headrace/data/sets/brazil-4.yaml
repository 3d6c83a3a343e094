content: Brazil as four energy reservoirs, with inflows for 1931-2013
credit: ONS data, prepared by Lingquan Ding
repository: lingquant/msppy
licence: BSD-3-Clause
pins:
  - commit: bdb10ef7a674a673d7838c3efc7ec58c33e431aa
    folder: doc/source/examples/hydro_thermal/data
    files:
      deficit.csv: 377716d98e07cf64f877220d7ad477a98772560f3947b55a3aa1b1d2d1fe7be1
      demand.csv: 545225ce320389589493f84119eef77baff8fd12cb5b19fc69504bc730f86aa0
      exchange.csv: 4c492d1ac999df09902bdb56b02a79dd63d8f5dfefedd0a2f7681654e4cc532b
      exchange_cost.csv: 131e57aa71a636390b221a23ed1fe6c5dcad13f63192dfa5ae44a6aa8d1d6741
      hist_0.csv: 24a6cb32dd4f34e47ed5696044b35bdcb876d5f760cb96be267f109b1403ffbc
      hist_1.csv: 1dbab524cd2a8d0749e01660399a25f3795668e1a945009145e5caa774366401
      hist_2.csv: 2438d265f3e23aa7895c7c5f4f539a5d58fb3bc1791f0474c8273ec2dc8b0b3f
      hist_3.csv: af459da83891c8ebf0a1dbba8066773d3b73a817d5aee7c7ed72da5cd1d88afb
      hydro.csv: 9640dd5554543b453cde996f6064e6e3fbff955d122ba09c612d8ac0cba18e67
      thermal_0.csv: bff5a7c17bd42d03d906b85387f1a5bf3c5106624fd900230a6f0516f711ee04
      thermal_1.csv: 0bb045c9c8a35666c0a40a7b05e39ab59c26e09008471a1cf3fcc4488d6021a4
      thermal_2.csv: 3758c448ba7cae1f3453bdae54147840964db09c32eced7d6d89ca3f8c17a243
      thermal_3.csv: 4e66ba0e88b243e37e640009b2d075c2ed248828895a3aa97437816950076b36
