version: 1
title: An access point holds multicast back
about: >
  The access point releases multicast only every 205 ms, which is longer than a device waits for an answer.
  Two who press together each set up a call and take the grant, and then one yields. Their clocks are
  decades apart, and one is stepped in mid-call, which changes nothing.

members:
  - {name: ana, clock: -21915d}  # 1970
  - {name: ben, clock: +30d}
  - cy
radio: {beacon: 205ms, duplicates: 5%, capacity: 2Mbit/s}
video: {frame-rate: 15, bitrate: 600kbit/s}

script:
  1.03s: ana ben transmit
  1.2s:
    - expect transmitters ana ben
    - expect calls 2
  3.2s:
    - expect transmitters 1
    - expect calls 1
  4s: ben clock -60d
  5s: cy transmit --emergency
  7s:
    - expect transmitters cy
    - expect all call emergency
  8s: cy emergency --cancel
  9s: expect all call normal
length: 10s
