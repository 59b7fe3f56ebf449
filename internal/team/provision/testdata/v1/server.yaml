# Settings for "sidecast server -c server.yaml". It holds passwords: keep it at mode 0600.
# It holds no group key, so the server forwards video that it cannot see.
version: 1
psi: sip:mcvideo@fixture.example
# SIP over UDP and TCP. Media uses the same IP address.
listen: 192.0.2.1:5060

# Each password and token is also in that member's own file.
members:
  - {name: ana, id: sip:ana@fixture.example, password: e81c19c644a9f25b29e00cc23e2ed27e, token: aecb0ce508b309e0c185d2cdb0178f4a}
  - {name: ben, id: sip:ben@fixture.example, password: 281f4fc5e725ad6156c94a8c5f7c1054, token: bbba8c10a943456fe5fd55a80b230e61}

# Who may take part in each group's calls. The larger priority wins.
groups:
  - name: crew
    id: sip:crew@fixture.example
    members:
      - {name: ana, id: sip:ana@fixture.example, priority: 200}
      - {name: ben, id: sip:ben@fixture.example, priority: 100}
    max-transmissions: 1

# The keys with which the server opens its members' keys for transmission control.
identity:
  id: sip:mcvideo@fixture.example
  certificate:
    uri: kms.fixture.example
    kpak: 0422fcfc8b96ecf56a785362f0a7b7efebcb6c2e6d1f413efc89f449faaedffdf663ccf009f15f2e75666aaec414100fc227aa5fe3df2b81c3193a9d0bb9e1883c
    z: 04395f87c267633fee90d9389c903694b521356758f225a11dfa40653eab98a96c5ec1e16c3a1335f2086f95f6b5d6f18bafc11cf59482e220bfb55c846ed58929a66c8880af16fdc69ffd06c21ddbd932e81e27216ddf2e1b2b2a6057e08fd38cab375e16118b5bfb75957532e9be9e06098cb754c9e7559d0f0c13d0e5ac8c1b0394019554cc783850f1942ab97b1965f866eb8d4357931c7348644f68cf3cb1b9f66dbadd4f130fd6e12954980d367e87ce2089e539a3b91b5da505db4adfcee06e9305a1a713c23b24c23c7c1ad8368084c7bf2899ba0ba05df354c017dab06c2fa7fca589457d9a31e4b8a285b73fc21c6b6e5de31ed26aa5d75d99bcdc71
    key-period: 4294967295
    key-offset: 3786825600
  uid: add3c13e43fce0053d646b71ebfd599fd9d6641ee2c73fa350579831e9e93f8e
  ssk: 8751e48f409cc19fd4de33498a0ffa9f519fd80be62fc5799c980233a4667762
  pvt: 0454e59f91afaab075825e275aea59e81caa918d6b9eabe15b5a88a4684240a9c77ec5ce7235991a06a5f25a4a6be8b32c564670476bf56676cbe6284c33df9db2
  rsk: 04751b08815fc29f5102da12d0a66c86aa91f27004560414eb7286d145e52a228acd7b7211ad12f15e439820239bc806ef50ee18ddf53c01210fa6046e5c7ab2428bffb28f0cb49bf0b083dfe638ac1969f1ea7b09ac2b635090c2b2b784cf7f930a2674be2818e28d606a9b7efc08e68d0ab504a418e17a188160cce8aecfbc5f3ab49038ea0eb3a9301c2e0c77361487e1bdc570584cdb8c1b05c596d9f3facc594d6d5800bdb2ba91a578c475587dd57d018703256e15d3827519c2c6372cd0eeda95bf77d2ea2e3a13a7e0dd4e6e92380bdba8273c5ea47b8efd33c9785121e4a7e8cb726e833710703cd663412d1b172c295553ec5b7ef1e98600a83d3bb0
