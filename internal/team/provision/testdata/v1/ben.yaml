# Sidecast settings for ben. The device needs no other file.
# It holds keys: keep it at mode 0600, and put it on ben's device only.
# After an edit, "sidecast check -c FILE" shows every setting in force,
# and SIGHUP makes a running daemon read the file again.
version: 1
id: sip:ben@fixture.example

# Settings of this device that you may want to add:
# interface: wlan0
# source: camera          # or test, a file, rtsp://..., exec:COMMAND
# record: {directory: recordings, max-size: 8GB}
#
# Each group must read the same in the files of all its members.
groups:
  - name: crew
    id: sip:crew@fixture.example
    layer2-id: 0xff0701
    address: 239.255.7.1
    # single: one device grants the right to transmit. self: each decides for itself.
    arbitration: single
    max-transmissions: 1
    # The first key sends and all receive. "sidecast team new-key" begins a change.
    keys:
      - {id: 0x02e37b1b, key: 2d0b112a4f34b1cdaf7ea8ad925496ae, rand: 3a6014dae30864e86b95f5cc154fdd21}
    # Priority runs from 0 to 255, and the larger wins. "receive-only: true" may not transmit.
    members:
      - {name: ana, id: sip:ana@fixture.example, priority: 200}
      - {name: ben, id: sip:ben@fixture.example, priority: 100}

# To narrow a permission, write "false", "none" or a list such as [ben].
# "sidecast check" lists the others.
permissions:
  emergency-call: true
  alert: true
  # Whom ben may call, push video to and pull video from.
  call: all
  push-to: all
  pull-from: all
  # Who may call ben or push video here.
  calls-from: all
  # Who may turn this device's camera on from afar. Without this line, nobody may.
  camera-for: all

# Calls go through this server while it can be reached.
server:
  address: 192.0.2.1:5060
  transport: udp
  psi: sip:mcvideo@fixture.example
  user: ben
  password: 281f4fc5e725ad6156c94a8c5f7c1054
  token: bbba8c10a943456fe5fd55a80b230e61
  client-id: urn:uuid:76b4ec93-6d77-40a1-a9c1-2454536cd0a1
  # auto falls back to off-network by itself; on and off stay as they are.
  mode: auto

# The keys with which ben signs and opens private calls. Do not edit them.
identity:
  id: sip:ben@fixture.example
  certificate:
    uri: kms.fixture.example
    kpak: 0422fcfc8b96ecf56a785362f0a7b7efebcb6c2e6d1f413efc89f449faaedffdf663ccf009f15f2e75666aaec414100fc227aa5fe3df2b81c3193a9d0bb9e1883c
    z: 04395f87c267633fee90d9389c903694b521356758f225a11dfa40653eab98a96c5ec1e16c3a1335f2086f95f6b5d6f18bafc11cf59482e220bfb55c846ed58929a66c8880af16fdc69ffd06c21ddbd932e81e27216ddf2e1b2b2a6057e08fd38cab375e16118b5bfb75957532e9be9e06098cb754c9e7559d0f0c13d0e5ac8c1b0394019554cc783850f1942ab97b1965f866eb8d4357931c7348644f68cf3cb1b9f66dbadd4f130fd6e12954980d367e87ce2089e539a3b91b5da505db4adfcee06e9305a1a713c23b24c23c7c1ad8368084c7bf2899ba0ba05df354c017dab06c2fa7fca589457d9a31e4b8a285b73fc21c6b6e5de31ed26aa5d75d99bcdc71
    key-period: 4294967295
    key-offset: 3786825600
  uid: d68d57575c6f742845cd1b39bb117dba71da8d4374601cdb589a696656ea8af1
  ssk: a8e6ccb68d3e7de03c08ed1c349c8340144e9e7d6fea9d23c7f59140833439bc
  pvt: 0489ee427745a5341ff11cd4dfff1e4354de8ceb318f40e723261d898a358b65b567ae14d499b16629a5db03e9b95acb0f5b40f35643ae936fe94a5a4a7bbcb11b
  rsk: 045147e7e85ba4af05d71790ab27682d85dd9d46adb5d649d87425e27ac38707ac9aadd43437512a55c71c8dc0a80e66808c32d4ee10d910c38b1c9450ec1ca542a7fbc9a6d40c1f9a8edbde95cf360aecfac0f5513259ddf4f296bb5f9dcf1b5ef9d83e1010a67a4d3f0ada7bc1cb81f967ee9d3db29b2c8771fe554e3f3aab99606fe7e49d0808a55062dbce23fa9d9d9d7fc06aa584f9d48ad646c5dbd10e691f9f420f61220717e3d022f18d8d389204efb855c1f671848d332ab4ea447eb44b885c600dc81324ae67096d8f1ff8fc91d5adda96fdb15fbecaf83ba5ef028907e46cc7406301fca4cc7926543c7c491cf8c12e9ab533fc632ffde52ad4e15e
