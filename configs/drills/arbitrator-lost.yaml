version: 1
title: The arbitrator's battery dies
about: >
  Two may transmit. The one who arbitrates goes dark without a word, the other takes over, and the
  free place goes to the next press. Back on, the device finds the call and its place taken.

groups:
  - {name: crew, arbitration: single, max-transmissions: 2}
members: [ana, ben, cy, dee]
radio: {loss: 5%, delay: 3ms}

script:
  1s: ana transmit
  2s: ben transmit
  4s: cy transmit
  5s:
    - expect cy refused limit-reached
    - expect arbitrator ana
  7s:
    - ana crash
    - expect arbitrator ben within 2s
    - expect dee sees ben for 5s
  9s: cy transmit
  10s: expect transmitters ben cy
  13s:
    - ana restart
    - expect ana sees cy within 2s
  15s: ana transmit
  16s: expect ana refused limit-reached
  18s:
    - note An arbitrator that shuts down in good order names its successor.
    - ben shutdown
    - expect arbitrator cy within 300ms
length: 22s
