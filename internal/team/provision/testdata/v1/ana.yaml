# Sidecast settings for ana. The device needs no other file.
# It holds keys: keep it at mode 0600, and put it on ana's device only.
# After an edit, "sidecast check -c FILE" shows every setting in force,
# and SIGHUP makes a running daemon read the file again.
version: 1
id: sip:ana@fixture.example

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

# To narrow a permission, write "false", "none" or a list such as [ana].
# "sidecast check" lists the others.
permissions:
  emergency-call: true
  alert: true
  # Whom ana may call, push video to and pull video from.
  call: all
  push-to: all
  pull-from: all
  # Who may call ana or push video here.
  calls-from: all
  # Who may turn this device's camera on from afar. Without this line, nobody may.
  camera-for: all

# Calls go through this server while it can be reached.
server:
  address: 192.0.2.1:5060
  transport: udp
  psi: sip:mcvideo@fixture.example
  user: ana
  password: e81c19c644a9f25b29e00cc23e2ed27e
  token: aecb0ce508b309e0c185d2cdb0178f4a
  client-id: urn:uuid:731bb20b-e2a4-406b-a0b1-d47fa2d29cbc
  # auto falls back to off-network by itself; on and off stay as they are.
  mode: auto

# The keys with which ana signs and opens private calls. Do not edit them.
identity:
  id: sip:ana@fixture.example
  certificate:
    uri: kms.fixture.example
    kpak: 0422fcfc8b96ecf56a785362f0a7b7efebcb6c2e6d1f413efc89f449faaedffdf663ccf009f15f2e75666aaec414100fc227aa5fe3df2b81c3193a9d0bb9e1883c
    z: 04395f87c267633fee90d9389c903694b521356758f225a11dfa40653eab98a96c5ec1e16c3a1335f2086f95f6b5d6f18bafc11cf59482e220bfb55c846ed58929a66c8880af16fdc69ffd06c21ddbd932e81e27216ddf2e1b2b2a6057e08fd38cab375e16118b5bfb75957532e9be9e06098cb754c9e7559d0f0c13d0e5ac8c1b0394019554cc783850f1942ab97b1965f866eb8d4357931c7348644f68cf3cb1b9f66dbadd4f130fd6e12954980d367e87ce2089e539a3b91b5da505db4adfcee06e9305a1a713c23b24c23c7c1ad8368084c7bf2899ba0ba05df354c017dab06c2fa7fca589457d9a31e4b8a285b73fc21c6b6e5de31ed26aa5d75d99bcdc71
    key-period: 4294967295
    key-offset: 3786825600
  uid: f9e3a273eb92261a2642b711368880e01eb46cc910e9c9e73c622d41f2f9c039
  ssk: e290e8de001aca5a01a1795208f7873662186f310da23f29106e58031a7597f7
  pvt: 045d41c955b4f1725b1c2acb5f3c4366aff4aceed2352497316b2da24b2f3a92ee73b68f1a383a236942818d3c3158019e29f996ba56bd071799a2f518b0738584
  rsk: 0440ab93be5d5a8e8b9095a89ce0e4e6813875f8025e5b3c66889b46c56a88ff4fe8ccb5bd05f0788dc50bc5638d2ec6a8c90af18edc77248c7f8d6a689e3601a22abd4973938916643adc17715ae4d38abe7b41fc59819866a6873a928f99ee9f492e648f6e5a85510fe301abaae01e3a0f60f40d5c0dacc029f19a199e692512444254c6c1d10f4289d68716140c3e204171ab956262b5f8be2617f029480889fc7b20acce3ae2ecdb0663bee77e3f631df37d939905bc0eb065df928b21b8406457e00ae8329d8935fb678590241dc5f0dd1cf09733864e94bbd223c680b2e74e96618b0b69c13df61386735fe10ab5f550497786fab6654afe9557dc7e88d5
